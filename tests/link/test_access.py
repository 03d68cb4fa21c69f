"""What `setup-broker`, `enroll` and `revoke` write, tried on a real Mosquitto."""

import socket
import ssl
import threading
from contextlib import closing, contextmanager
from pathlib import Path

import click
import pytest

from hub.access.mosquitto import USUAL_FOLDER
from hub.cli import commands
from hub.link import server
from shared.link.mqtt import Broker
from tests.support.processes import agent
from tests.support.secured import Secured, gets_through, peer, reload, trespass
from tests.support.site import query


@pytest.fixture(scope="module", params=[[], ["--passwords"]], ids=["certificates", "passwords"])
def broker(request, tmp_path_factory):
    with closing(Secured(tmp_path_factory.mktemp("secured"), *request.param)) as broker:
        broker.enroll("a")
        broker.enroll("b")
        broker.start()
        yield broker


@contextmanager
def serving(broker):
    """With the options of the command line that `setup-broker` gave."""
    context = commands.get_command(click.Context(commands), "serve").make_context("serve", broker.setup["serve"][2:])
    login = Broker(**{name: context.params[name] for name in Broker.__dataclass_fields__ if name in context.params})
    stop = threading.Event()
    thread = threading.Thread(target=server.serve, args=(context.params["db"], login, stop))
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def test_an_enrolled_folder_delivers_as_it_is(broker):
    (broker.folder / "a/readings.csv").write_text("timestamp,VT-101X,VT-101Y\n2025-01-01,90,95\n2025-01-02,90,95\n")
    with serving(broker):
        agent("run", broker.folder / "a/gateway.toml", "--once")
    assert query(broker.db, "SELECT id FROM gateways WHERE last_seen") == [("a",)]
    assert [row["asset"] for row in broker.hub("status")["assets"]] == ["K-101"]


def test_a_gateway_neither_writes_as_another_nor_reads_its_topics(broker):
    assert trespass(broker, broker.hub_login, broker.login("a"), broker.login("b")) == set()


def test_a_wider_acl_would_be_noticed(broker, cleanup):
    acl = broker.files / "mosquitto.acl"
    cleanup.callback(reload, broker)
    cleanup.callback(acl.write_text, text := acl.read_text())
    acl.write_text(text + "pattern readwrite skidwatch/b/+\n")
    reload(broker)
    found = trespass(broker, broker.hub_login, broker.login("a"), broker.login("b"))
    assert found == {(verb, f"skidwatch/b/{way}") for verb in ("read", "write") for way in ("up", "down")}


def test_a_client_without_credentials_is_not_let_in(broker, tmp_path):
    other = Secured(tmp_path)
    other.enroll("a")
    strangers = [{}, {"user": "a"}, {"user": "a", "password": "wrong"}, {"pair": tmp_path / "a/gateway"}]
    for stranger in strangers:
        with peer(broker, {"ca": broker.folder / "a/ca.crt"} | stranger) as client:
            assert not client.is_in, stranger


def test_a_revoked_gateway_is_shut_out_and_comes_back_with_new_credentials_only(broker):
    broker.apply(broker.enroll("c"))
    old = broker.login("c")
    with peer(broker, old) as connected:
        assert connected.may_write("skidwatch/c/up")
        revoked = broker.hub("revoke", "c")
        assert query(broker.db, "SELECT id FROM gateways WHERE revoked") == [("c",)]
        reload(broker)  # as log rotation does; that much already takes its topics
        assert not connected.may_write("skidwatch/c/up")
    broker.apply(revoked)
    with peer(broker, old) as client:
        assert not client.is_in
    broker.apply(broker.enroll("c", out="c2"))
    assert query(broker.db, "SELECT id FROM gateways WHERE revoked") == []
    assert gets_through(broker, broker.login("c", "c2"), "c")
    assert not gets_through(broker, old, "c")
    assert gets_through(broker, broker.login("a"), "a")


def test_only_a_renewal_replaces_credentials_and_an_old_certificate_lasts_until_it_is_ended(broker):
    broker.apply(broker.enroll("d"))
    again = broker.enroll("d", out="d1")
    assert (again["credentials"], again["broker_needs"]) == ([], None)
    assert gets_through(broker, broker.login("d"), "d")
    broker.apply(broker.enroll("d", "--renew", out="d2"))
    assert gets_through(broker, broker.login("d"), "d") == (broker.setup["login"] == "certificates")
    broker.apply(ended := broker.hub("revoke", "d", "--old"))
    assert not ended["revoked"]
    assert not gets_through(broker, broker.login("d"), "d")
    assert gets_through(broker, broker.login("d", "d2"), "d")


def test_new_keys_on_shore_end_the_old_ones_and_gateways_need_no_change(broker, tmp_path):
    for file in (broker.folder / "s.access").iterdir():
        (tmp_path / file.name).write_bytes(file.read_bytes())
    old = broker.login("skidwatch hub", tmp_path, "hub")
    broker.apply(broker.hub("setup-broker", broker.url, "--renew"))
    assert (tmp_path / "broker.key").read_bytes() != (broker.files / "broker.key").read_bytes()
    with peer(broker, old) as before, peer(broker, broker.hub_login) as after:
        assert (before.is_in, after.is_in) == (False, True)
    assert gets_through(broker, broker.login("a"), "a")


def test_a_gateway_named_like_the_broker_cannot_stand_in_for_it(tmp_path):
    Secured(tmp_path).enroll("localhost")
    folder = tmp_path / "localhost"
    posing = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    posing.load_cert_chain(folder / "gateway.crt", folder / "gateway.key")
    up, down = ssl.MemoryBIO(), ssl.MemoryBIO()
    client = ssl.create_default_context(cafile=folder / "ca.crt").wrap_bio(down, up, server_hostname="localhost")
    for side in (client, posing.wrap_bio(up, down, server_side=True)):
        with pytest.raises(ssl.SSLWantReadError):
            side.do_handshake()
    with pytest.raises(ssl.SSLCertVerificationError, match="purpose"):
        client.do_handshake()


def test_the_broker_is_known_by_every_name_it_was_given(broker):
    context = ssl.create_default_context(cafile=broker.folder / "a/ca.crt")
    for name in ("localhost", "127.0.0.1"):
        with context.wrap_socket(socket.create_connection(("127.0.0.1", broker.port)), server_hostname=name) as tls:
            assert len(tls.getpeercert(binary_form=True)) < 500  # every connection pays for it


def test_the_shipped_configuration_has_the_generated_settings(tmp_path):
    def settings(text):
        return {line for line in text.splitlines() if line and not line.startswith(("#", "listener", "crlfile"))}

    broker = Secured(tmp_path)
    generated = (broker.files / "mosquitto.conf").read_text().replace(str(broker.files), USUAL_FOLDER)
    assert settings(generated) == settings((Path(__file__).parents[2] / "deploy/mosquitto.conf").read_text())


def test_check_notices_another_gateways_credentials_and_a_tag_that_is_read_twice(broker):
    slip = broker.folder / "b/slip.toml"
    text = (broker.folder / "b/gateway.toml").read_text()
    slip.write_text(text.replace('id = "b"', 'id = "a"').replace("VT-101Y", "VT-101X"))
    (broker.folder / "b/readings.csv").write_text("timestamp,VT-101X\n2025-01-01,90\n")
    warnings = agent("check", slip).stderr
    assert "credentials are those of 'b'" in warnings
    assert "the same tag 'VT-101X'" in warnings
