import json
import shutil
import time
from contextlib import closing

import pytest
from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.server.uaprocessor import UaProcessor
from asyncua.ua.ua_binary import uatcp_to_binary

from shared.wire.records import Alarm, Summary
from tests.support.plant import QUICK, Relay, UaServer, Watched, free_port, hung_server, write_config
from tests.support.processes import agent
from tests.support.site import Site

PATIENT = 'timeout = "20s"\n'
SECURE = 'cert_file = "client.der"\nkey_file = "client.key"\nserver_cert_file = "server.der"\n'
LOGIN = 'username = "reader"\npassword_file = "password"\n'


@pytest.fixture(scope="module")
def shared_server(tmp_path_factory):
    with closing(UaServer(tmp_path_factory.mktemp("server"))) as server:
        yield server


@pytest.fixture
def server(shared_server):
    shared_server.password = shared_server.trusted = None
    shared_server.set("x", 100.0)
    shared_server.set("y", 110.0)
    return shared_server


@pytest.fixture
def config(tmp_path):
    return lambda keys, *names: write_config(
        tmp_path, {"dcs": keys}, {"K": [("dcs", f"ns=2;s={n}") for n in names or "x"]}
    )


def failure(path):
    result = agent("probe", path, ok=False)
    return result.stdout + result.stderr


@pytest.mark.parametrize("status", ["BadSensorFailure", "UncertainLastUsableValue", "GoodLocalOverride"])
def test_a_value_that_is_not_good_feeds_no_state_or_trend(tmp_path, server, config, status):
    server.set("x", 400.0, status)
    path = config(server.source + PATIENT, "x", "y")
    assert f"K c0: {status}" in failure(path)
    agent("run", path, "--once")
    records = Site(tmp_path).records()
    summary = [record for record in records if isinstance(record, Summary)][-1]
    assert (summary.peak, summary.bad.keys()) == (110, {"bad quality"})
    assert not [record for record in records if isinstance(record, Alarm)]


def test_channels_go_stale_and_recover_when_the_server_restarts_behind_a_silent_connection(server, config, cleanup):
    relay = cleanup.enter_context(closing(Relay(server.port)))
    source = f'type = "opcua"\nurl = "opc.tcp://127.0.0.1:{relay.port}"\ntimeout = "1s"\n{QUICK}'
    watched = cleanup.enter_context(closing(Watched(config(source))))
    watched.until("K", 100)
    relay.cut()
    server.stop()
    try:
        watched.until("K", "stale", rows=3)
        assert watched.sources["dcs"].state != "ok"
        server.set("x", 120.0)
    finally:
        server.start()
    watched.until("K", 120)


def test_a_hung_server_delays_no_other(tmp_path, server, cleanup):
    port = cleanup.enter_context(hung_server()).getsockname()[1]
    hung = f'type = "opcua"\nurl = "opc.tcp://127.0.0.1:{port}"\ntimeout = "0.1s"\ninterval = "0.05s"'
    sources = {"dcs": server.source + PATIENT + QUICK, "hung": hung}
    path = write_config(tmp_path, sources, {"K": [("dcs", "nsu=urn:plant;s=x"), ("hung", "i=1")]})
    cleanup.enter_context(closing(Watched(path))).until("K", 100, "stale", rows=3)
    assert "K c1: no answer from opc.tcp://127.0.0.1" in failure(path)


def test_a_source_time_that_stands_still_is_stale_but_a_zero_may_rest(server, config, cleanup):
    server.set("x", 100.0, age=7200)
    server.set("zero", 0.0, age=7200)
    path = config(server.source + PATIENT + QUICK + '\nmax_age = "1h"', "x", "y", "zero")
    watched = cleanup.enter_context(closing(Watched(path)))
    watched.until("K", "stale", 110, 0)
    assert watched.sources["dcs"].state == "ns=2;s=x: its source time does not advance"
    server.set("x", 100.0, age=7100)  # it advances, on a clock that is two hours slow
    watched.until("K", 100, 110, 0)


def test_by_default_a_steady_value_is_stale_only_once_all_stand_still(server, config):
    server.set("x", 100.0, age=7200)
    path = config(server.source + PATIENT + QUICK, "x", "y")
    agent("probe", path)
    server.set("y", 110.0, age=7200)
    assert "K c0, K c1: its source time does not advance" in failure(path)


def test_a_skewed_server_clock_is_noted_and_shifts_no_row(server, config, cleanup):
    path = config(server.source + PATIENT + QUICK + '\nmax_age = "1h"')
    watched = cleanup.enter_context(closing(Watched(path, lambda: time.time() + 86400)))
    watched.until("K", 100)
    assert watched.rows["K"][-1][0] > time.time() + 86000
    assert "s behind this one" in watched.sources["dcs"].details("ns=2;s=x").notes[0]


def test_probe_names_each_node_that_gives_no_number(tmp_path, server):
    server.set("text", "open")
    server.set("flag", True)
    tags = ["ns=2;s=absent", "ns=2;s=text", "nsu=urn:other;s=x"]
    channels = [*(("dcs", tag) for tag in tags), ("dcs", "ns=2;s=x", 'quality = "ns=2;s=flag"')]
    shown = failure(write_config(tmp_path, {"dcs": server.source + PATIENT}, {"K": channels}))
    for text in (
        "c0: BadNodeIdUnknown",
        "c1: holds a str",
        "c2: the server has no namespace",
        "Double, Good",
        "3 of 4",
    ):
        assert text in shown


def test_a_technician_sets_up_certificates_and_a_password(tmp_path, server, config):
    path = config(server.source + PATIENT + SECURE + LOGIN)
    assert "certify CONFIG SOURCE` makes it" in agent.error("check", path)
    made = agent.json("certify", path, "dcs")
    assert (tmp_path / "server.der").read_bytes() == server.certificate.read_bytes()
    assert (tmp_path / "client.key").stat().st_mode & 0o077 == 0
    assert agent.json("certify", path, "dcs") == {side: facts | {"new": False} for side, facts in made.items()}

    server.password, password = "tr0ub4dor", tmp_path / "password"
    password.write_text("wr0ng-guess\n")
    password.chmod(0o644)
    shown = failure(path)
    assert "refused the login" in shown
    assert "password is readable by other users" in shown
    assert "wr0ng-guess" not in shown
    password.write_text("tr0ub4dor\n")
    password.chmod(0o600)
    server.trusted = (tmp_path / "client.der").read_bytes()
    assert agent("probe", path).stderr == ""

    server.password = None
    user = 'user_cert_file = "client.der"\nuser_key_file = "client.key"\n'
    signed = 'policy = "Aes256Sha256RsaPss"\nsign_only = true\n'
    assert agent.json("probe", config(server.source + PATIENT + SECURE + user + signed))["channels"][0]["value"] == 100
    assert "but not Aes128Sha256RsaOaep" in failure(config(server.source + SECURE + 'policy = "Aes128Sha256RsaOaep"'))
    shutil.copy(tmp_path / "client.der", tmp_path / "server.der")
    assert "is not the one in" in failure(config(server.source + SECURE))


def test_certify_keeps_the_client_certificate_when_the_server_is_down(tmp_path, config):
    path = config(f'type = "opcua"\nurl = "opc.tcp://127.0.0.1:{free_port()}"\n{SECURE}')
    assert "client.der is ready, but" in agent.error("certify", path, "dcs")
    assert "did you mean 'dcs'?" in agent.error("certify", path, "dsc")
    (tmp_path / "server.der").write_text("text")
    assert "server.der is not a certificate" in agent.error("check", path)


@pytest.mark.parametrize(
    ("keys", "tag", "message"),
    [
        ('url = "opc.tcp://127.0.0.1:1"', "K101.X", "is not a node id"),
        ('url = "opc.tcp://127.0.0.1:1"', "ns=70000;i=1", "is not a node id"),
        ('url = "127.0.0.1"', "i=1", "write opc.tcp://HOST:4840"),
        ('url = "opc.tcp://me:secret@127.0.0.1:1"', "i=1", "keep credentials out"),
        (f'url = "opc.tcp://dcs.example:4840"\n{LOGIN}', "i=1", "allow_plaintext"),
        ('url = "opc.tcp://127.0.0.1:1"\ncert_file = "a"\nkey_file = "b"', "i=1", "needs all of"),
        (f'url = "opc.tcp://127.0.0.1:1"\n{LOGIN}', "i=1", "password: No such file"),
    ],
)
def test_check_names_what_is_wrong(tmp_path, keys, tag, message):
    error = agent.error("check", write_config(tmp_path, {"dcs": f'type = "opcua"\n{keys}'}, {"K": [("dcs", tag)]}))
    assert message in error
    assert "secret" not in error


def test_info_bits_change_no_status_and_probe_shows_the_limit(server, config):
    statuses = {"a": 0x00960400, "b": 0x00960700, "c": 0x00DC0000, "d": 0x808C0500, "e": 0x0600, "f": 0x4480}
    for name, status in statuses.items():
        server.set(name, 100.0, status)
    result = agent("probe", config(server.source + PATIENT, *statuses), "--json", ok=False)
    channels = json.loads(result.stdout)["channels"]
    problems = ["GoodLocalOverride", "GoodLocalOverride", "GoodEdited", "BadSensorFailure", None, None]
    assert [channel["problem"] for channel in channels] == problems
    assert "Good (at its high limit)" in channels[4]["raw"]


def test_a_quality_node_may_hold_a_status_word_or_a_text(tmp_path, server):
    server.set("word", 0x0101)
    server.set("health", "Healthy")
    rules = ['"ns=2;s=word", quality_mask = 6', '"ns=2;s=word", quality_mask = 1']
    rules += ['"ns=2;s=health", quality_good = ["healthy"]', '"ns=2;s=health", quality_good = [0]']
    channels = [("dcs", "ns=2;s=x", f"quality = {rule}") for rule in rules]
    path = write_config(tmp_path, {"dcs": server.source + PATIENT}, {"K": channels})
    probed = json.loads(agent("probe", path, "--json", ok=False).stdout)["channels"]
    assert [channel["verdict"] for channel in probed] == ["ok", "bad quality", "ok", "bad quality"]


@pytest.mark.parametrize("way", ["session", "fault", "error", "hang-up"])
def test_a_server_that_does_not_trust_us_yet_is_named_however_it_refuses(server, config, monkeypatch, way):
    """asyncua's own check comes with the session. Other stacks refuse the channel, as it is made to do here."""
    open_channel = UaProcessor.open_secure_channel

    async def distrust(*_):
        raise ServiceError(ua.StatusCodes.BadCertificateUntrusted)

    def refuse(processor, algorithm, sequence, body):
        status = ua.StatusCode(ua.StatusCodes.BadSecurityChecksFailed)
        if not algorithm.SenderCertificate:
            open_channel(processor, algorithm, sequence, body)
        elif way == "fault":
            send = processor.send_response

            def send_failure(handle, header, response, *rest):
                response.ResponseHeader.ServiceResult = status
                send(handle, header, response, *rest)

            processor.send_response = send_failure
            open_channel(processor, algorithm, sequence, body)
        else:
            if way == "error":
                processor._transport.write(uatcp_to_binary(ua.MessageType.Error, ua.ErrorMessage(status, "no")))
            processor._transport.close()

    path = config(server.source + PATIENT + SECURE)
    thumbprint = agent.json("certify", path, "dcs")["client"]["sha1"]
    with monkeypatch.context() as patch:
        if way == "session":
            patch.setattr(server.server.iserver, "certificate_validator", distrust)
        else:
            patch.setattr(UaProcessor, "open_secure_channel", refuse)
        shown = " ".join(failure(path).split())
    assert "trust it on the server" in shown
    assert thumbprint in shown
    assert agent.json("probe", path)["channels"][0]["value"] == 100
