import base64
import json
import sqlite3
import ssl
import subprocess
from contextlib import closing

import pytest

from hub.link.announcer import Announcer
from hub.link.chat import form_for, in_form, message
from hub.link.courier import Courier
from hub.link.tally import Tally
from hub.link.webhook import Webhook
from shared.errors import SkidwatchError
from tests.support.alarms import report
from tests.support.loop import NOW
from tests.support.processes import hub
from tests.support.receiver import BABBLE, DROP, HANG, SECRET, Receiver
from tests.support.site import query


@pytest.fixture
def receiver():
    with closing(Receiver()) as receiver:
        yield receiver


@pytest.fixture
def courier(loop, receiver):
    """With a raising and its clearing in the queue."""
    announcer = Announcer(loop.store, NOW)
    report(loop.store, (NOW, True), (NOW + 1, False))
    announcer.turn(NOW + 1, True)
    return Courier(loop.store, Webhook(receiver.url), Tally(), lambda: loop.now)


def test_failures_are_retried_ever_more_slowly_and_in_order(loop, receiver, courier, caplog):
    receiver.script += [500, DROP, BABBLE, 404, 429, *[503] * 6]
    times = []
    for loop.now in range(1500):
        courier.deliver()
        times += [loop.now] * (len(receiver.requests) - len(times))
    assert times == [0, 1, 3, 7, 15, 105, 137, 201, 329, 585, 885, 1185, 1186]  # 429 asks for 90 s
    assert [message["event"] for message in receiver.taken] == ["alarm_raised", "alarm_cleared"]
    assert {headers["Idempotency-Key"] for _, headers, _ in receiver.requests[:-1]} == {receiver.taken[0]["id"]}
    assert caplog.text.count("503") == 1
    assert SECRET not in caplog.text


def test_a_receiver_that_hangs_is_left_and_the_alarm_list_says_so(loop, receiver, courier):
    receiver.script.append(HANG)
    assert not Courier(loop.store, Webhook(receiver.url, timeout_seconds=0.2), Tally(), lambda: 0).deliver()
    warning = hub("alarms", "--db", loop.db).stderr
    assert "behind by 2 messages" in warning
    assert "127.0.0.1 gave no answer in 0.2 s" in warning


def test_a_message_that_is_always_rejected_does_not_hold_up_the_rest(loop, receiver, courier):
    receiver.script += [503] * 5 + [400] * 5
    for loop.now in range(0, 11_000, 1000):
        courier.deliver()
    assert [message["event"] for message in receiver.taken] == ["alarm_cleared"]
    assert "has rejected 1 message" in hub("alarms", "--db", loop.db).stderr


def test_a_store_that_cannot_be_written_does_not_have_a_message_repeated(loop, receiver, courier):
    query(loop.db, "CREATE TRIGGER full BEFORE DELETE ON webhook_queue BEGIN SELECT raise(ABORT, 'disk full'); END")
    for _ in range(3):
        with pytest.raises(sqlite3.DatabaseError, match="disk full"):
            courier.deliver()
    query(loop.db, "DROP TRIGGER full")
    assert [courier.deliver() for _ in range(3)] == [True, True, False]
    assert [message["event"] for message in receiver.taken] == ["alarm_raised", "alarm_cleared"]


@pytest.mark.parametrize("status", [302, 307])
def test_a_redirect_is_not_followed(receiver, status):
    receiver.script.append(status)
    assert "redirects are not followed" in hub.error("alarms", "test-webhook", "--webhook", receiver.url)
    assert len(receiver.requests) == 1


def test_the_address_comes_from_a_file_as_notepad_saves_it_and_may_hold_a_login(receiver, tmp_path):
    (tmp_path / "url").write_text(receiver.url.replace("//", "//desk:p%40ss@") + "\r\n", "utf-16")
    assert hub.json("alarms", "test-webhook", "--webhook-file", tmp_path / "url")["delivered"]
    ((path, headers, body),) = receiver.requests
    assert (path, body["event"], headers["Content-Type"]) == (f"/hooks/{SECRET}", "test", "application/json")
    assert base64.b64decode(headers["Authorization"].removeprefix("Basic ")) == b"desk:p@ss"
    assert SECRET not in hub.error("alarms", "test-webhook", "--webhook-file", receiver.url)


def test_https_needs_a_trusted_certificate(tmp_path, monkeypatch, cleanup):
    new = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -keyout key -out crt"
    subprocess.run([*new.split(), "-addext", "subjectAltName=IP:127.0.0.1"], cwd=tmp_path, check=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "crt", tmp_path / "key")
    receiver = cleanup.enter_context(closing(Receiver(context)))
    assert "certificate verify failed" in hub.error("alarms", "test-webhook", "--webhook", receiver.url)
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "crt"))
    hub("alarms", "test-webhook", "--webhook", receiver.url)
    assert len(receiver.requests) == 1


@pytest.mark.parametrize(
    "start", ["http://chat.invalid/", "ftp://h/", "https://h:port/", "https://h/ ", "https:///", ""]
)
def test_an_unfit_address_is_refused_without_being_shown(start):
    with pytest.raises(SkidwatchError, match="https://") as refusal:
        Webhook(start + SECRET)  # only made, so nothing is dialled
    assert SECRET not in str(refusal.value)
    assert Webhook("http://chat.invalid/x", allow_http=True).host == "chat.invalid"


HOSTILE = "<!channel> <at>all</at> @here [a](https://example.invalid) www.example.invalid *b* {{DATE(x)}} & co"


def posted_in(form, loop, receiver, url=None):
    announcer = Announcer(loop.store, NOW)
    report(loop.store, (NOW, True), asset=HOSTILE, kind="trip")
    announcer.turn(NOW + 1, True)
    receiver.script.append(202)
    assert Courier(loop.store, Webhook(url or receiver.url, form=form), Tally(), lambda: 0).deliver()
    return receiver.requests[0][2]


def assert_is_inert(text):
    assert "level 160 um" in text
    assert not [mark for mark in ("<", "@", "[", "://", "www.") if mark in text]


def test_teams_gets_an_adaptive_card_with_users_text_where_no_markdown_is_read(loop, receiver):
    body = posted_in("teams", loop, receiver)
    (attachment,) = body["attachments"]
    assert (body["type"], attachment["contentType"]) == ("message", "application/vnd.microsoft.card.adaptive")
    heading, line = attachment["content"]["body"]
    assert (heading["text"], heading["color"]) == ("Skidwatch: trip raised", "Attention")
    assert (line["type"], line["inlines"][0]["type"]) == ("RichTextBlock", "TextRun")
    assert_is_inert(line["inlines"][0]["text"])
    assert "{{" not in line["inlines"][0]["text"]


def test_a_workflows_address_gets_the_card_beside_the_released_keys(loop, receiver):
    body = posted_in(None, loop, receiver, f"{receiver.url}/workflows/0a1b/triggers/manual/paths/invoke?api-version=1")
    assert body["attachments"][0]["content"]["type"] == "AdaptiveCard"
    assert (body["event"], body["alarm"]["asset"]) == ("alarm_raised", HOSTILE)


def test_slack_gets_plain_text_blocks(loop, receiver):
    body = posted_in("slack", loop, receiver)
    assert [block["text"]["type"] for block in body["blocks"]] == ["plain_text"] * 2
    assert (body["mrkdwn"], body["text"]) == (False, body["blocks"][1]["text"]["text"])
    assert_is_inert(body["text"])
    assert "&amp; co" in body["text"]
    assert form_for("https://hooks.slack.com/services/T/B/x") == "slack"  # only parsed
    assert len(json.loads(in_form(message("test", "a", 0, "&" * 2000), "slack"))["text"]) <= 3000


def test_the_form_is_chosen_on_the_command_line(receiver):
    hub("alarms", "test-webhook", "--webhook", receiver.url, "--webhook-format", "teams")
    assert list(receiver.taken[0]) == ["type", "attachments"]
