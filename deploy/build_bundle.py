"""Build archives that install Skidwatch on Linux machines with no internet. Needs pip and a package index.

Example: python3 deploy/build_bundle.py --arch aarch64 --python 3.11 --extras modbus
"""

import argparse
import email
import hashlib
import json
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
import tomllib
import zipfile
from email.message import Message
from pathlib import Path

try:
    from packaging.requirements import Requirement
    from packaging.utils import canonicalize_name
except ImportError:
    from pip._vendor.packaging.requirements import Requirement  # type: ignore[assignment]
    from pip._vendor.packaging.utils import canonicalize_name  # type: ignore[assignment]

ROOT = Path(__file__).resolve().parents[1]
ARCHES = ("x86_64", "aarch64")
GLIBC_MINOR = 28  # the oldest that onnxruntime has wheels for: Debian 10, Ubuntu 20.04, RHEL 8
_SOURCES = ("edge_agent", "hub", "shared")
_SHIPPED = (
    "install.py",
    "skidwatch-agent.service",
    "skidwatch-hub.service",
    "skidwatch-broker.service",
    "mosquitto.conf",
    "mosquitto.acl",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--arch", choices=ARCHES, action="append", help="default: both")
    parser.add_argument("--python", default="3.11", help="the target's version; default: %(default)s")
    parser.add_argument("--extras", default="modbus,opcua", help="hub for shore, '' for none; default: %(default)s")
    parser.add_argument("--out", type=Path, default=Path("dist"), help="default: %(default)s")
    options = parser.parse_args()
    if not re.fullmatch(r"3\.(1[1-9]|[2-9]\d)", options.python):
        parser.error("--python takes 3.11 or later, as two numbers")
    extras = sorted(set(options.extras.replace(",", " ").split()))
    known = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["optional-dependencies"]
    if unknown := set(extras) - set(known):
        parser.error(f"there is no extra {unknown.pop()!r}; choose from {', '.join(known)}")
    options.out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        wheel = build_wheel(Path(scratch))
        for arch in dict.fromkeys(options.arch or ARCHES):
            name = "-".join(["skidwatch", metadata(wheel)["Version"], *extras, f"py{options.python}", arch])
            fill(Path(scratch, name), wheel, arch, options.python, extras)
            print(pack(Path(scratch, name), options.out))


def build_wheel(scratch: Path) -> Path:
    """From a copy, because setuptools would also pack whatever an earlier build has left in the clone."""
    source = scratch / "source"
    for package in _SOURCES:
        shutil.copytree(ROOT / package, source / package, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    pip("wheel", "--no-deps", "--wheel-dir", scratch, source)
    return next(scratch.glob("*.whl"))


def fill(bundle: Path, wheel: Path, arch: str, python: str, extras: list[str]) -> None:
    wheels = bundle / "wheels"
    wheels.mkdir(parents=True)
    platforms = [f"manylinux_2_{minor}_{arch}" for minor in range(GLIBC_MINOR, 16, -1)] + [f"manylinux2014_{arch}"]
    target = [f"--python-version={python}", "--implementation=cp", *(f"--platform={tag}" for tag in platforms)]
    wanted = [f"{wheel}[{','.join(extras)}]" if extras else str(wheel), "pip"]
    # pip reads a dependency's conditions for this machine, not for the target, so it may have to be asked for more.
    while True:
        pip("download", "--only-binary=:all:", "-c", ROOT / "constraints.txt", "--dest", wheels, *target, *wanted)
        needed, missing = closure(wheels, arch, python, extras)
        if not missing:
            break
        if missing <= set(wanted):
            sys.exit(f"Error: no wheel meets {', '.join(sorted(missing))} for Python {python} on {arch}")
        wanted += sorted(missing)
    for spare in set(wheels.iterdir()) - needed:
        spare.unlink()
    for name in _SHIPPED:
        shutil.copy(ROOT / "deploy" / name, bundle)
    shutil.copytree(ROOT / "docs", bundle / "docs")
    facts = {"version": metadata(wheel)["Version"], "python": python, "arch": arch, "glibc": f"2.{GLIBC_MINOR}"}
    (bundle / "bundle.json").write_text(json.dumps(facts | {"extras": extras}, indent=2) + "\n")
    files = sorted(path for path in bundle.rglob("*") if path.is_file())
    (bundle / "SHA256SUMS").write_text("".join(checksum_line(path, bundle) for path in files), newline="\n")


def closure(wheels: Path, arch: str, python: str, extras: list[str]) -> tuple[set[Path], set[str]]:
    """The wheels that the target needs, and the requirements that none of them meets."""
    machine = {"platform_machine": arch, "platform_system": "Linux", "sys_platform": "linux", "os_name": "posix"}
    machine |= {"python_version": python, "python_full_version": f"{python}.0", "implementation_name": "cpython"}
    machine |= {"platform_python_implementation": "CPython"}
    oldest_first = sorted(wheels.iterdir(), key=lambda path: path.stat().st_mtime)  # a later round overrules
    found = {canonicalize_name(path.name.split("-")[0]): (path, metadata(path)) for path in oldest_first}
    waiting = [Requirement(f"skidwatch[{','.join(extras)}]"), Requirement("pip")]
    followed: set[tuple[Path, str]] = set()
    missing = set()
    while waiting:
        requirement = waiting.pop()
        path, about = found.get(canonicalize_name(requirement.name), (None, Message()))
        if path is None or not requirement.specifier.contains(about["Version"], prereleases=True):
            missing.add(str(requirement).split(";")[0])
            continue
        for extra in ("", *requirement.extras):
            if (path, extra) not in followed:
                followed.add((path, extra))
                further = map(Requirement, about.get_all("Requires-Dist", []))
                waiting += [r for r in further if not r.marker or r.marker.evaluate(machine | {"extra": extra})]
    return {path for path, _ in followed}, missing


def metadata(wheel: Path) -> Message:
    with zipfile.ZipFile(wheel) as archive:
        (name,) = (name for name in archive.namelist() if re.fullmatch(r"[^/]+\.dist-info/METADATA", name))
        return email.message_from_bytes(archive.read(name))


def pack(bundle: Path, out: Path) -> Path:
    def plain(member: tarfile.TarInfo) -> tarfile.TarInfo:
        member.uid, member.gid, member.uname, member.gname = 0, 0, "", ""
        member.mode = 0o755 if member.isdir() else 0o644
        return member

    path = out / f"{bundle.name}.tar"  # wheels are compressed already
    with tarfile.open(path, "w") as archive:
        archive.add(bundle, bundle.name, filter=plain)
    (out / f"{path.name}.sha256").write_text(checksum_line(path, out), newline="\n")
    return path


def checksum_line(path: Path, folder: Path) -> str:
    return f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.relative_to(folder).as_posix()}\n"


def pip(*arguments: object) -> None:
    if subprocess.run([sys.executable, "-m", "pip", "--quiet", *map(str, arguments)]).returncode:
        sys.exit("Error: pip failed, as it says above. If a wheel is missing, try another --python or fewer --extras")


if __name__ == "__main__":
    main()
