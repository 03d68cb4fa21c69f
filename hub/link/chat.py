"""The webhook's message, and its forms for Teams and Slack. In each, users' text stays text."""

import re
from typing import Any
from urllib.parse import urlsplit

import msgspec

from shared.text import printable
from shared.times import iso

FORMS = "json", "teams", "slack"
_JSON_WITH_CARD = "json with a card"

# Chat tools would take these in an asset's name for a link, or for a call to a whole channel.
_INERT = str.maketrans({"<": "‹", ">": "›", "@": "＠", "[": "［", "]": "］"})
_SLACK_CHARACTERS = 3000  # in one text
_COLOURS = {"trip": "Attention", "alarm": "Attention", "warning": "Warning"}
_RAISES = "alarm_raised", "alarm_raised_again", "alarm_unshelved", "alarm_unacknowledged"


class _Alarm(msgspec.Struct):
    severity: str = "alarm"  # a message that release 0.2 queued has none


class _Message(msgspec.Struct):
    event: str
    text: str
    alarm: _Alarm | None = None


def message(event: str, key: str, time: float, text: str, **details: Any) -> bytes:
    head = {"id": f"{key}-{event}", "event": event, "time": iso(time), "text": printable(text).translate(_INERT)}
    return msgspec.json.encode(head | details)


def form_for(url: str) -> str:
    """The form that an address asks for.

    Teams' Workflows have the addresses of any Power Automate flow or Logic App, and one of those may read the JSON.
    """
    parts = urlsplit(url)
    if re.search(r"/workflows/[^/]+/triggers/[^/]+/paths/invoke", parts.path):
        return _JSON_WITH_CARD
    if parts.hostname in ("hooks.slack.com", "hooks.slack-gov.com") and parts.path.startswith("/services/"):
        return "slack"
    return "json"


def in_form(body: bytes, form: str) -> bytes:
    if form == "json":
        return body
    told = msgspec.json.decode(body, type=_Message)
    if form == "slack":
        return msgspec.json.encode(_slack_blocks(told))
    beside = msgspec.json.decode(body) if form == _JSON_WITH_CARD else {}
    return msgspec.json.encode(beside | _teams_card(told))


def _teams_card(told: _Message) -> dict[str, object]:
    """A TextBlock and a FactSet read Markdown, and a TextRun does not."""
    heading = {"type": "TextBlock", "text": _heading(told), "weight": "Bolder", "color": _colour(told), "wrap": True}
    text = _unlinked(told.text).replace("{{", "{ {")  # which would begin one of the card's date functions
    card = {
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.2",
        "body": [heading, {"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": text}]}],
    }
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "contentUrl": None, "content": card}
    return {"type": "message", "attachments": [attachment]}


def _slack_blocks(told: _Message) -> dict[str, object]:
    """The outer text is what a notification shows."""
    text = _unlinked(told.text).replace("&", "&amp;")
    if len(text) > _SLACK_CHARACTERS:
        text = re.sub(r"&\w*$", "", text[: _SLACK_CHARACTERS - 1]) + "…"
    blocks = [
        {"type": "header", "text": {"type": "plain_text", "text": _heading(told)}},
        {"type": "section", "text": {"type": "plain_text", "text": text, "emoji": False}},
    ]
    return {"text": text, "mrkdwn": False, "unfurl_links": False, "unfurl_media": False, "blocks": blocks}


def _heading(told: _Message) -> str:
    """Of our own words alone, such as "Skidwatch: trip raised"."""
    words = told.event.replace("_", " ")
    if told.alarm:
        words = words.replace("alarm", told.alarm.severity)
    return f"Skidwatch: {words}"


def _colour(told: _Message) -> str:
    if told.alarm and told.event in _RAISES:
        return _COLOURS.get(told.alarm.severity, "Default")
    return "Warning" if told.event in ("gateway_silent", "broker_lost") else "Default"


def _unlinked(text: str) -> str:
    """With look-alikes in what a chat tool would turn into a link by itself.

    >>> _unlinked("see https://example.org or www.example.org")
    'see https∶//example.org or www․example.org'
    """
    return re.sub(r"(?i)\b(www)\.", r"\1․", text.replace("://", "∶//"))
