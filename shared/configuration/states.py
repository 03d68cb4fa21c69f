"""What has become of each change from the hub, as records and words for both programs."""

from datetime import datetime
from typing import Literal

import msgspec

from shared.configuration.tables import key_text
from shared.times import moment, to_minute
from shared.wire.setup import Author, Key, Setup

State = Literal["pending", "confirmed", "refused", "lapsed"]


class ChangeStatus(msgspec.Struct, frozen=True, kw_only=True):
    asset: str
    key: str
    value: str | None  # as in TOML; None for a key that is removed
    state: State
    why: str | None  # it was refused, or has lapsed
    time: datetime
    by: str | None
    reason: str | None

    @property
    def text(self) -> str:
        what = f"{self.key} removed" if self.value is None else f"{self.key} = {self.value}"
        why = f", because {self.why}" if self.why else ""
        return f"{what} from the hub {author_text(self.time, self.by, self.reason)}: {self.state}{why}"


def author_text(time: datetime, by: str | None, reason: str | None) -> str:
    text = f"on {to_minute(time)}"
    if by:
        text = f"by {by} {text}"
    if reason:
        text += f" ({reason})"
    return text


def change_status(
    asset: str, key: Key, value: str | None, author: Author, state: State, why: str | None
) -> ChangeStatus:
    return ChangeStatus(
        asset=asset,
        key=key_text(key),
        value=value,
        state=state,
        why=why,
        time=moment(round(author.time)),
        by=author.by or None,
        reason=author.reason or None,
    )


def taken_changes(asset: str, setup: Setup) -> dict[Key, ChangeStatus]:
    """Those of the last good configuration: each is in force, or has lapsed."""
    if setup.configuration is None:
        return {}
    found, lapses = {}, {lapse.key: lapse.why for lapse in setup.lapses}
    for change in setup.configuration.changes:
        state: State = "lapsed" if change.key in lapses else "confirmed"
        author = setup.configuration.author_of(change)
        found[change.key] = change_status(asset, change.key, change.value, author, state, lapses.get(change.key))
    return found
