"""The files of OPC UA certificates and keys, in DER or PEM."""

import os
import socket
from datetime import UTC, datetime, timedelta
from pathlib import Path
from urllib.parse import quote

import msgspec
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from shared.errors import SkidwatchError
from shared.times import iso

_PEM = b"-----BEGIN"
_VALID = timedelta(days=20 * 365)  # nobody will be there to renew it
_BACKDATED = timedelta(days=7)  # a PLC's clock is often behind


class CertificateFile(msgspec.Struct, frozen=True, kw_only=True):
    """What a technician needs to compare a certificate with the one that a server shows."""

    file: str
    subject: str
    expires: str | None
    sha1: str  # the thumbprint that servers show
    sha256: str
    new: bool  # it was written just now


def read_file(path: Path, mend: str = "") -> bytes:
    """`mend` is added to the error if there is no such file."""
    try:
        return path.read_bytes()
    except FileNotFoundError as error:
        raise SkidwatchError(f"{path}: {error.strerror}{mend}") from None
    except OSError as error:
        raise SkidwatchError(f"{path}: {error.strerror}") from None


def load_certificate(path: Path, mend: str = "") -> x509.Certificate:
    data = read_file(path, mend)
    try:
        return x509.load_pem_x509_certificate(data) if _PEM in data else x509.load_der_x509_certificate(data)
    except ValueError:
        raise SkidwatchError(f"{path} is not a certificate in DER or PEM") from None


def load_key(path: Path) -> rsa.RSAPrivateKey:
    data = read_file(path)
    load = serialization.load_pem_private_key if _PEM in data else serialization.load_der_private_key
    try:
        key = load(data, None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, rsa.RSAPrivateKey):
        raise SkidwatchError(f"{path} is not an unencrypted RSA key in DER or PEM")
    return key


def load_pair(cert_file: Path, key_file: Path, mend: str = "") -> tuple[x509.Certificate, rsa.RSAPrivateKey]:
    certificate, key = load_certificate(cert_file, mend), load_key(key_file)
    if certificate.public_key() != key.public_key():
        raise SkidwatchError(f"{key_file} is not the key of {cert_file}")
    return certificate, key


def application_uri(certificate: x509.Certificate, path: Path) -> str:
    """Servers refuse a client whose name for itself is not the one in its certificate."""
    try:
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        return names.get_values_for_type(x509.UniformResourceIdentifier)[0]
    except (x509.ExtensionNotFound, IndexError):
        raise SkidwatchError(f"{path} has no URI among its alternative names, which OPC UA requires") from None


def describe_certificate(path: Path, new: bool) -> CertificateFile:
    certificate = load_certificate(path)
    return CertificateFile(
        file=str(path),
        subject=certificate.subject.rfc4514_string(),
        expires=iso(certificate.not_valid_after_utc.timestamp()),
        sha1=certificate.fingerprint(hashes.SHA1()).hex().upper(),
        sha256=certificate.fingerprint(hashes.SHA256()).hex().upper(),
        new=new,
    )


def self_signed(key: rsa.RSAPrivateKey, gateway: str, now: float) -> x509.Certificate:
    """An application instance certificate. asyncua's own is valid from this second, which a slow clock refuses."""
    today, public = datetime.fromtimestamp(now, UTC), key.public_key()
    if today.year < 2025:
        raise SkidwatchError(f"this machine's clock says {iso(now)}; set it before making a certificate")
    parts = {NameOID.COMMON_NAME: f"Skidwatch {gateway}"[:64], NameOID.ORGANIZATION_NAME: "Skidwatch"}
    name = x509.Name([x509.NameAttribute(oid, text) for oid, text in parts.items()])
    builder = x509.CertificateBuilder(name, name, public, x509.random_serial_number())
    builder = builder.not_valid_before(today - _BACKDATED).not_valid_after(today + _VALID)
    uri, host = f"urn:skidwatch:{quote(gateway)}", quote(socket.gethostname())
    for extension in (
        x509.SubjectAlternativeName([x509.UniformResourceIdentifier(uri), x509.DNSName(host)]),
        x509.BasicConstraints(ca=False, path_length=None),
        x509.KeyUsage(
            digital_signature=True,
            content_commitment=True,
            key_encipherment=True,
            data_encipherment=True,
            key_agreement=False,
            key_cert_sign=True,  # it signs itself
            crl_sign=False,
            encipher_only=False,
            decipher_only=False,
        ),
        x509.ExtendedKeyUsage([ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]),
        x509.SubjectKeyIdentifier.from_public_key(public),
        x509.AuthorityKeyIdentifier.from_issuer_public_key(public),
    ):
        builder = builder.add_extension(extension, critical=isinstance(extension, x509.KeyUsage))
    return builder.sign(key, hashes.SHA256())


def make_key(path: Path) -> None:
    pem = rsa.generate_private_key(65537, 2048).private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    _create(path, pem, 0o600)


def save_certificate(path: Path, certificate: x509.Certificate) -> None:
    encoding = serialization.Encoding.PEM if path.suffix.lower() == ".pem" else serialization.Encoding.DER
    _create(path, certificate.public_bytes(encoding), 0o644)


def _create(path: Path, data: bytes, mode: int) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
