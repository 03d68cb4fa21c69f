"""The broker that `setup-broker` describes, on a machine whose own Mosquitto already has clients."""

import json
import re
import shlex
import shutil
import subprocess
from contextlib import closing
from pathlib import Path

import pytest
from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion

from hub.access import mosquitto
from tests.support.brokers import Mosquitto
from tests.support.processes import hub, wait_for
from tests.support.secured import gets_through

URL = "mqtts://broker.example:8883"


class Service(Mosquitto):
    """Started as the installed unit says."""

    def command(self):
        unit = (self.folder / "skidwatch-broker.service").read_text()
        _, *arguments = shlex.split(re.search("^ExecStart=(.*)", unit, re.MULTILINE)[1])
        # Started by root, Mosquitto would become a user who cannot enter the test's folder.
        configuration = Path(arguments[-1])
        configuration.write_text(f"user {configuration.owner()}\n{configuration.read_text()}")
        return [self.program, *arguments]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def in_use(tmp_path):
    """Laid out as on Debian. It lets anyone in."""
    (tmp_path / "etc/conf.d").mkdir(parents=True)
    with closing(Mosquitto(tmp_path / "etc")) as broker:
        broker.settings += f"include_dir {tmp_path}/etc/conf.d\n"
        yield broker


def anyone_may_publish(broker):
    client, verdicts = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5), []

    def connected(_client, _data, _flags, reason, _properties):
        if reason.is_failure:
            verdicts.append(False)
        else:
            client.publish("plant/flow", b"1", qos=1)

    client.on_connect = connected
    client.on_publish = lambda _client, _data, _id, reason, _properties: verdicts.append(not reason.is_failure)
    client.connect("127.0.0.1", broker.port)
    wait_for(lambda: client.loop(0.05) is not None and verdicts, "the broker's answer")
    client.disconnect()
    return verdicts[0]


def copy_files_as_told(printed, units):
    for line in printed.splitlines():
        if line.startswith("  install "):
            line = line.replace("-o mosquitto ", "").replace("/etc/systemd/system", str(units))
            subprocess.run(line, shell=True, check=True)


def as_release_0_2_left_it():
    hub("setup-broker", URL, "--installed-at", mosquitto.EARLIER_FOLDER)
    path = Path("skidwatch.access/ledger.json")
    ledger = json.loads(path.read_text())
    del ledger["own_service"]
    path.write_text(json.dumps(ledger))
    Path("skidwatch.mosquitto/skidwatch-broker.service").unlink()


def named_files():
    return [Path(name) for name in re.findall(r" (/.*)", Path("skidwatch.mosquitto/mosquitto.conf").read_text())]


def test_other_clients_go_on_beside_the_gateways(tmp_path, in_use, cleanup):
    (tmp_path / "units").mkdir()
    own = cleanup.enter_context(closing(Service(tmp_path / "units")))
    url = own.url.replace("mqtt", "mqtts")
    printed = hub("setup-broker", url, "--installed-at", tmp_path / "etc/conf.d/skidwatch").stdout
    enrolled = hub("enroll", "a").stdout
    copy_files_as_told(printed + enrolled, own.folder)
    assert "systemctl reload skidwatch-broker" in enrolled
    assert not re.search("systemctl .* mosquitto", printed + enrolled)

    in_use.start()
    own.start()
    assert anyone_may_publish(in_use)
    assert gets_through(own, {"ca": tmp_path / "a/ca.crt", "pair": tmp_path / "a/gateway"}, "a")
    assert not gets_through(own, {"ca": tmp_path / "a/ca.crt"}, "a")


def test_including_the_configuration_does_what_the_warning_says(tmp_path, in_use):
    url = Mosquitto(tmp_path).url.replace("mqtt", "mqtts")
    done = hub("setup-broker", url, "--installed-at", tmp_path / "skidwatch.mosquitto", "--json")
    assert "lock out a broker's other clients" in done.stderr
    shutil.copy("skidwatch.mosquitto/mosquitto.conf", "etc/conf.d/skidwatch.conf")
    in_use.start()
    assert not anyone_may_publish(in_use)


@pytest.mark.parametrize("options", [[], ["--passwords"]], ids=["certificates", "passwords"])
def test_every_file_lies_where_apparmor_lets_mosquitto_read(options):
    hub("setup-broker", URL, *options)
    assert {path.parent for path in named_files()} == {Path("/etc/mosquitto/conf.d/skidwatch")}
    shipped = Path(__file__).parents[2] / "deploy/skidwatch-broker.service"
    assert Path("skidwatch.mosquitto/skidwatch-broker.service").read_text() == shipped.read_text()


def test_systemd_takes_an_odd_folder_as_it_is():
    assert '-c "/srv/a b/100%%/$$x/\\"/mosquitto.conf"' in mosquitto.service('/srv/a b/100%/$x/"')


def test_a_setup_of_release_0_2_stays_where_it_is_until_it_is_moved():
    as_release_0_2_left_it()
    assert "systemctl reload mosquitto" in hub("enroll", "a").stdout
    again = hub("setup-broker", URL)
    assert "--own-service" in again.stderr
    assert "systemctl restart mosquitto" in again.stdout
    assert {path.parent for path in named_files()} == {Path("/etc/mosquitto/skidwatch")}

    authority = Path("skidwatch.mosquitto/ca.crt").read_text()
    moved = hub("setup-broker", URL, "--own-service").stdout
    assert moved.index("rm /etc/mosquitto/conf.d/skidwatch.conf") < moved.index("systemctl restart skidwatch-broker")
    assert {path.parent for path in named_files()} == {Path(mosquitto.USUAL_FOLDER)}
    assert Path("skidwatch.mosquitto/ca.crt").read_text() == authority
    assert "user a\n" in Path("skidwatch.mosquitto/mosquitto.acl").read_text()
    assert hub.json("revoke", "a")["broker_service"] == "skidwatch-broker"
