"""Install, upgrade or roll back Skidwatch from this bundle, with no internet. Run it as root.

Example: python3 install.py --gateway /media/usb/gw-01
"""

# Python 3.6, which is RHEL 8's python3, must be able to parse this file and to run it as far as `hand_over`.

import argparse
import hashlib
import json
import os
import platform
import re
import shutil
import subprocess
import sys
import time
import venv
from contextlib import closing, suppress
from pathlib import Path

BUNDLE = Path(__file__).resolve().parent
USERS = {"skidwatch-agent": "skidwatch", "skidwatch-hub": "skidwatch-hub"}  # for each service
OLDEST_PYTHON = (3, 11)
OLDEST_SQLITE = (3, 26)
_LOAD = "import sys, pathlib, edge_agent.config.load as c\ntry: c.load_config(pathlib.Path(sys.argv[1]))\n"
_LOAD += "except ValueError as error: sys.exit(str(error))"


def hand_over() -> None:
    """Go on in the Python that the bundle is for, or say how to get it."""
    wanted = ".".join(map(str, OLDEST_PYTHON))
    with suppress(OSError, ValueError, KeyError):
        wanted = json.loads((BUNDLE / "bundle.json").read_text())["python"]
    python = shutil.which(f"python{wanted}")
    is_that_one = f"import sys; sys.exit(not sys.version.startswith('{wanted}.'))"
    if python and subprocess.call([python, "-c", is_that_one], stderr=subprocess.DEVNULL) == 0:
        os.execv(python, [python, *sys.argv])
    sys.exit(
        f"Error: this is Python {platform.python_version()}, which is too old, and there is no python{wanted} on the "
        f"PATH. Install it (on RHEL: dnf install python{wanted}), and run this again. Nothing has been changed."
    )


if sys.version_info < OLDEST_PYTHON:
    hand_over()
try:
    import sqlite3
except ImportError:
    sys.exit(f"Error: {sys.executable} was built without SQLite; use another Python. Nothing has been changed.")


class Failure(Exception):
    pass


class Machine:
    """Each release has an environment of its own, and one link says which is in use."""

    def __init__(self, root: Path) -> None:
        self.root, self.is_real = root, root == Path("/")
        self.home, self.config = root / "opt/skidwatch", root / "etc/skidwatch/gateway.toml"
        self.current, self.previous = self.home / "current", self.home / "previous"
        self.units = root / "etc/systemd/system"

    def unpack(self, facts: dict[str, str]) -> Path:
        digest = hashlib.sha256((BUNDLE / "SHA256SUMS").read_bytes()).hexdigest()
        release = self.home / "releases" / f"{facts['version']}-{digest[:8]}"
        if (release / "bundle.json").exists():
            return release
        shutil.rmtree(release, ignore_errors=True)
        # pip runs from its own wheel, because Debian's Python comes without ensurepip.
        venv.create(release, symlinks=True)
        wheels = [BUNDLE / name for name in checksums() if name.endswith(".whl")]
        pip = [release / "bin/python", "-I", next(w for w in wheels if w.name.startswith("pip-")) / "pip", "--isolated"]
        bytecode = "--compile" if self.is_real else "--no-compile"  # a confined service could not cache its own
        run(*pip, "install", "--no-index", "--no-deps", "--no-cache-dir", "--force-reinstall", bytecode, *wheels)
        run(*pip, "check")
        run(release / "bin/skidwatch-agent", "--version")
        shutil.copytree(BUNDLE / "docs", release / "docs", copy_function=shutil.copyfile)
        for name in ("install.py", *(f"{service}.service" for service in USERS)):
            shutil.copyfile(BUNDLE / name, release / name)
        os.sync()
        shutil.copyfile(BUNDLE / "bundle.json", release / "bundle.json")  # the last, as the sign that all is there
        return release

    def upgrade(self, release: Path) -> None:
        old = self.current.resolve()
        if (self.units / "skidwatch-hub.service").exists():
            run(release / "bin/skidwatch-hub", "--version")
        if self.config.exists():
            run(release / "bin/python", "-I", "-B", "-c", _LOAD, self.config)
        running = self.stop()
        try:
            shutil.rmtree(old / "stores", ignore_errors=True)
            (old / "stores").mkdir(mode=0o700)
            for store in self.stores():
                copy_store(store, old / "stores" / store.name)
        except OSError:
            self.systemctl("start", *running)
            raise
        try:
            self.use(release)
            self.systemctl("start", *running)
        except (Failure, OSError, KeyboardInterrupt) as error:
            self.go_back(old, running)
            raise Failure(f"{release.name} did not start, so {old.name} runs again. {error}") from None
        link(self.previous, old)
        for spare in set(release.parent.resolve().iterdir()) - {old, release.resolve()}:
            shutil.rmtree(spare)

    def go_back(self, old: Path, running: list[str]) -> None:
        """An older release refuses a store that a newer one has migrated. Only then does the copy come back."""
        self.stop()
        for store in self.stores():
            copy = old / "stores" / store.name
            if migrations(store) != migrations(copy):
                aside = store.with_name(f"{store.stem}.newer-{time.strftime('%Y%m%dT%H%M%S')}.db")
                copy_store(store, aside, move=True)
                copy_store(copy, store)
                print(f"{store} is again as it was before the upgrade. The newer store is kept as {aside.name}.")
        self.use(old)
        self.systemctl("start", *running)

    def use(self, release: Path) -> None:
        os.sync()
        link(self.current, release)
        for service in self.services():
            shutil.copyfile(release / f"{service}.service", self.units / f"{service}.service")
        for command in USERS:
            link(self.root / "usr/local/bin" / command, self.current / "bin" / command)
            try:
                link(self.root / "usr/bin" / command, self.current / "bin" / command)  # for the sudo of RHEL
            except OSError as error:
                print(f"No link in /usr/bin ({error.strerror}). After sudo, write /usr/local/bin/{command}.")
        if self.services():
            self.systemctl("daemon-reload")

    def add_service(self, service: str) -> Path:
        user = USERS[service]
        state = self.root / "var/lib" / user
        if self.is_real and subprocess.run(["id", user], capture_output=True).returncode:
            serial = ["--groups", "dialout"] if service == "skidwatch-agent" else []
            run("useradd", "--system", "--user-group", "--home-dir", state, "--shell", "/bin/false", *serial, user)
        state.mkdir(parents=True, exist_ok=True)
        self.give(state, user)
        self.units.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(self.current / f"{service}.service", self.units / f"{service}.service")
        self.systemctl("daemon-reload")
        self.systemctl("enable", service)
        return state

    def add_gateway(self, enrolled: Path) -> None:
        state, folder = self.add_service("skidwatch-agent"), self.config.parent
        folder.mkdir(parents=True, exist_ok=True)
        self.give(folder, "skidwatch")
        for source in sorted(enrolled.rglob("*")):
            target = folder / source.relative_to(enrolled)
            if target == self.config and target.exists():
                print(f"{target} was there, and is unchanged.")
            elif source.relative_to(enrolled).parts[0] != "state":
                if source.is_dir():
                    target.mkdir(exist_ok=True)
                else:
                    target.write_bytes(source.read_bytes())
                self.give(target, "skidwatch")
        if not (folder / "state").exists():
            link(folder / "state", state)

    def give(self, path: Path, user: str) -> None:
        path.chmod(0o700 if path.is_dir() else 0o600)
        if self.is_real:
            shutil.chown(path, user, user)

    def services(self) -> list[str]:
        return [service for service in USERS if (self.units / f"{service}.service").exists()]

    def stores(self) -> list[Path]:
        import tomllib

        data_dir = "state"
        with suppress(OSError, ValueError):
            data_dir = tomllib.loads(self.config.read_text("utf-8-sig")).get("data_dir", data_dir)
        places = [self.config.parent / data_dir / "gateway.db", self.root / "var/lib/skidwatch-hub/skidwatch.db"]
        return [place for place in places if place.exists()]

    def stop(self) -> list[str]:
        """Gives the services that ran, or were trying to."""
        states = {s: self.systemctl("show", "--property=ActiveState", "--value", s) for s in self.services()}
        running = [service for service, state in states.items() if state.strip() not in ("", "inactive", "failed")]
        self.systemctl("stop", *running)
        return running

    def systemctl(self, verb: str, *arguments: str) -> str:
        return run("systemctl", verb, *arguments) if self.is_real and (arguments or verb == "daemon-reload") else ""


def gateway_id(config: Path) -> str | None:
    """By pattern, so that a slip elsewhere in the file does not hide it."""
    found = re.search(r"""^\s*id\s*=\s*["']([^"']*)""", config.read_text("utf-8-sig", "replace"), re.MULTILINE)
    return found[1] if found else None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    job = parser.add_mutually_exclusive_group()
    job.add_argument("--gateway", type=Path, metavar="FOLDER", help="also set up the agent, from what enroll wrote")
    job.add_argument("--hub", action="store_true", help="also set up the hub's service")
    job.add_argument("--rollback", action="store_true", help="go back to the release before the last upgrade")
    parser.add_argument("--root", type=Path, default="/", help="install under this folder, with no users or systemd")
    options = parser.parse_args()
    machine = Machine(options.root.resolve())
    if machine.is_real and os.geteuid():
        raise Failure("run this as root, or try it out with --root FOLDER")
    os.umask(0o022)
    if options.rollback:
        if not machine.previous.exists():
            raise Failure("there is no earlier release to go back to")
        machine.go_back(machine.previous.resolve(), machine.stop())
        machine.previous.unlink()
        print(f"Back at {machine.current.resolve().name}.")
        return
    facts = check_bundle()
    if options.gateway and not (options.gateway / "gateway.toml").is_file():
        raise Failure(f"{options.gateway} has no gateway.toml; name the folder that `skidwatch-hub enroll` wrote")
    if options.gateway and machine.config.exists():
        here, brought = (gateway_id(path) for path in (machine.config, options.gateway / "gateway.toml"))
        if here != brought:
            raise Failure(
                f"this is gateway {here}, and {options.gateway} is {brought}'s; or move {machine.config} away"
            )
    if options.hub and "hub" not in facts["extras"]:
        raise Failure("this bundle has no hub; build one with --extras hub")
    release = machine.unpack(facts)
    if machine.current.exists() and not machine.current.samefile(release):
        machine.upgrade(release)
        print(f"Upgraded to {release.name}. The way back: python3 {machine.current}/install.py --rollback")
    else:
        machine.use(release)
        print(f"Installed {release.name} in {machine.current}.")
    if options.gateway:
        machine.add_gateway(options.gateway)
        print(f"Describe the skid in {machine.config}, then:")
        print(f"  sudo -u skidwatch skidwatch-agent check {machine.config}\n  systemctl restart skidwatch-agent")
    if options.hub:
        print(f"Run setup-broker in {machine.add_service('skidwatch-hub')}, as the user skidwatch-hub, then:")
        print("  systemctl restart skidwatch-hub")


def check_bundle() -> dict[str, str]:
    if not (BUNDLE / "SHA256SUMS").exists():
        raise Failure(f"{BUNDLE} is no bundle; unpack one from deploy/build_bundle.py, and run the install.py in it")
    for name, digest in checksums().items():
        if not (BUNDLE / name).is_file() or hashlib.sha256((BUNDLE / name).read_bytes()).hexdigest() != digest:
            raise Failure(f"{name} is missing or damaged; copy the bundle again")
    facts: dict[str, str] = json.loads((BUNDLE / "bundle.json").read_text())
    python, arch = ".".join(platform.python_version_tuple()[:2]), platform.machine()
    if (python, arch) != (facts["python"], facts["arch"]):
        raise Failure(
            f"this bundle is for Python {facts['python']} on {facts['arch']}, and this is {python} on {arch}; "
            f"run it with that Python on such a machine, or build one with --python {python} --arch {arch}"
        )
    library, version = platform.libc_ver()
    if library != "glibc" or [*map(int, version.split(".")[:2])] < [*map(int, facts["glibc"].split("."))]:
        raise Failure(f"this bundle needs glibc {facts['glibc']} or later, and this system has {version or 'none'}")
    check_sqlite(for_hub="hub" in facts["extras"])
    return facts


def check_sqlite(for_hub: bool) -> None:
    """A bundle brings no SQLite; Python uses the system's."""
    found = f"{sys.executable} has SQLite {sqlite3.sqlite_version}"
    mend = "use a newer system, or a Python that brings its own SQLite, such as conda-forge's"
    if sqlite3.sqlite_version_info < OLDEST_SQLITE:
        major, minor = OLDEST_SQLITE
        raise Failure(f"{found}, and Skidwatch needs {major}.{minor} or later; {mend}")
    if for_hub:
        try:
            with closing(sqlite3.connect(":memory:")) as db:
                db.execute("SELECT json_array()")
        except sqlite3.OperationalError:
            raise Failure(f"{found} without its JSON functions, which the hub needs; {mend}") from None


def checksums() -> dict[str, str]:
    return {line[66:]: line[:64] for line in (BUNDLE / "SHA256SUMS").read_text().splitlines()}


def migrations(store: Path) -> list[object] | None:
    with suppress(sqlite3.Error), closing(sqlite3.connect(f"{store.as_uri()}?mode=rw", uri=True)) as db:
        return db.execute("SELECT name FROM _sqlite_migrations ORDER BY name").fetchall()
    return None


def copy_store(source: Path, target: Path, move: bool = False) -> None:
    """With its owner, and with the log that a killed process leaves beside it."""
    for suffix in ("", "-wal", "-shm"):
        old, new = Path(f"{source}{suffix}"), Path(f"{target}{suffix}")
        if move and old.exists():
            old.rename(new)
        elif old.exists():
            shutil.copy2(old, new)
            os.chown(new, old.stat().st_uid, old.stat().st_gid)


def link(path: Path, target: Path) -> None:
    """In one step, so that a power cut leaves the old link or the new."""
    path.parent.mkdir(parents=True, exist_ok=True)
    fresh = path.with_name(f".{path.name}.new")
    fresh.unlink(missing_ok=True)
    fresh.symlink_to(target)
    fresh.replace(path)


def run(*command: object) -> str:
    settings = {**os.environ, "PIP_CONFIG_FILE": os.devnull, "PYTHONPATH": ""}  # this machine's own have no say
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, env=settings)
    if done.returncode:
        raise Failure((done.stderr or done.stdout).strip() or f"{command[0]} ended with status {done.returncode}")
    return done.stdout


if __name__ == "__main__":
    try:
        main()
    except (Failure, OSError) as error:
        sys.exit(f"Error: {error}")
