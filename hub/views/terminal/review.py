"""`review` as text."""

import textwrap
from collections import Counter
from collections.abc import Sequence

from hub.lives.review import FINDINGS, UNRECORDED_REPLACEMENT, Finding
from shared.runtime.cli import say
from shared.text import count
from shared.times import to_minute

_WIDTH, _INDENT = 100, " " * 4
_MOST_SHOWN = 40


def show_findings(findings: Sequence[Finding], every: bool) -> None:
    if not findings:
        say("There is nothing to review: no trip, no repair and no order of an asset with readings.")
        return
    shown = findings if every else findings[-_MOST_SHOWN:]
    for own in shown:
        say(f"{to_minute(own.time)}  {own.asset}  {own.finding}")
        for line in textwrap.wrap(f"{own.reason[:1].upper()}{own.reason[1:]}.", _WIDTH - len(_INDENT)):
            say(_INDENT + line)
        question = "If so" if own.finding == UNRECORDED_REPLACEMENT else "If not"
        say(f"{_INDENT}{question}: {own.overrule}")
    counts = Counter(own.finding for own in findings)
    say()
    say(f"In all: {', '.join(_counted(finding, counts[finding]) for finding in FINDINGS if counts[finding])}.")
    say("Failures and caught faults count as failures. They and overhauls end a life. Times are UTC.")
    if len(shown) < len(findings):
        say(f"The latest {len(shown)} are shown; name an asset, or give --since or --all.")


def _counted(finding: str, number: int) -> str:
    return count(number, "unconfirmed order" if finding == "unconfirmed" else finding)
