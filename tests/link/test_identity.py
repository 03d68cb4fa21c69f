"""The shipped Mosquitto configuration: TLS, client certificates and the ACL."""

import datetime
import ipaddress
import shutil
from contextlib import closing
from pathlib import Path

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from tests.support.brokers import Mosquitto
from tests.support.processes import agent, wait_for
from tests.support.secured import gets_through, peer, reload, trespass
from tests.support.site import Site, query

DEPLOY = Path(__file__).parents[2] / "deploy"


def certify(folder, stem, name, issuer=None):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    issuer_name, issuer_key = issuer or (subject, key)
    day = datetime.timedelta(days=1)
    builder = x509.CertificateBuilder(issuer_name, subject, key.public_key(), x509.random_serial_number())
    for extension, critical in (
        (x509.BasicConstraints(ca=issuer is None, path_length=None), True),
        (x509.KeyUsage(True, False, False, False, False, issuer is None, False, False, False), True),
        (x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))]), False),
        (x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False),
        (x509.AuthorityKeyIdentifier.from_issuer_public_key(issuer_key.public_key()), False),
    ):
        builder = builder.add_extension(extension, critical)
    certificate = builder.not_valid_before(now - day).not_valid_after(now + day).sign(issuer_key, hashes.SHA256())
    pem = serialization.Encoding.PEM
    (folder / f"{stem}.crt").write_bytes(certificate.public_bytes(pem))
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    (folder / f"{stem}.key").write_bytes(private)
    return subject, key


@pytest.fixture
def broker(tmp_path):
    authority = certify(tmp_path, "ca", "test authority")
    for stem, name in (("broker", "broker"), ("hub", "skidwatch hub"), ("a", "a"), ("b", "b")):
        certify(tmp_path, stem, name, authority)
    shutil.copy(DEPLOY / "mosquitto.acl", tmp_path)
    with closing(Mosquitto(tmp_path)) as broker:
        shipped = (DEPLOY / "mosquitto.conf").read_text().replace("/etc/mosquitto/conf.d/skidwatch", str(tmp_path))
        broker.settings = shipped.replace("listener 8883", f"listener {broker.port} 127.0.0.1")
        broker.start()
        yield broker


@pytest.fixture
def url(tmp_path, processes, broker):
    url = broker.url.replace("mqtt", "mqtts")
    files = {"--ca-file": "ca.crt", "--cert-file": "hub.crt", "--key-file": "hub.key"}
    processes.serve("--broker", url, *(part for flag, name in files.items() for part in (flag, tmp_path / name)))
    return url


def login(broker, stem):
    return {"ca": broker.folder / "ca.crt", "pair": broker.folder / stem}


def test_a_gateway_gets_through_as_itself_and_as_no_other(tmp_path, processes, url):
    trust = 'ca_file = "../ca.crt"\n'
    as_a = trust + 'cert_file = "../a.crt"\nkey_file = "../a.key"'
    honest = Site(tmp_path / "a", "a", broker=url, link=as_a)
    honest.add([100])
    processes.run_once(honest)
    denied = Site(tmp_path / "b", "b", broker=url, link=as_a)
    denied.add([100])
    processes.start("edge_agent", "run", denied.path)
    wait_for((denied.folder / "state/gateway.db").exists, "the agent to start")
    wait_for(lambda: "ACL" in agent("status", denied.path).stdout, "the status to name the ACL")
    for name, link, why in (("c", trust, "link: "), ("d", "", "certificate")):
        site = Site(tmp_path / name, name, broker=url, link=link)
        site.add([100])
        assert why in agent.error("run", site.path, "--once", "--timeout", 1)
    assert query(processes.db, "SELECT id FROM gateways") == [("a",)]


def test_gateways_are_kept_apart_and_the_lines_that_revoke_prints_shut_one_out(broker):
    a, b = login(broker, "a"), login(broker, "b")
    assert trespass(broker, login(broker, "hub"), a, b) == set()
    with peer(broker, {"ca": a["ca"], "user": "a"}) as stranger:
        assert not stranger.is_in
    with (broker.folder / "mosquitto.acl").open("a") as acl:
        acl.write("user a\ntopic deny #\n")
    reload(broker)
    assert (gets_through(broker, a, "a"), gets_through(broker, b, "b")) == (False, True)
