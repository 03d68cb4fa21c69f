"""How an asset's settings came to be: the hub's releases, and the edits that its gateway has reported."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import pairwise
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from hub.store.hub import HubStore
from shared.asset_tables import read_asset
from shared.configuration.changes import table_in_force
from shared.configuration.limits import describe_settings, limits_of
from shared.configuration.tables import Difference, Flat, differences, key_text, nest, read_table
from shared.errors import SkidwatchError
from shared.text import significant
from shared.times import moment
from shared.wire.indicators import Series
from shared.wire.records import Asset
from shared.wire.setup import Author

BOUNDS = "low_limit", "low_alarm", "alarm", "limit"


class SettingsEvent(Struct, frozen=True, kw_only=True):
    time: datetime
    event: Literal["described", "configured", "edited", "lapsed"]
    differences: list[Difference] = []
    version: int | None = None
    by: str | None = None
    reason: str | None = None
    state: Literal["pending", "confirmed", "refused", "superseded"] | None = None  # of what was configured
    answered: datetime | None = None
    why: str | None = None  # it was refused, or has lapsed


def settings_history(store: HubStore, asset: str, refusal: str | None) -> list[SettingsEvent]:
    """Oldest first. `refusal` is why the gateway has refused the asset's present document as a whole."""
    described = store.configurations.descriptions(asset)
    released = store.configurations.released(asset)
    events = [SettingsEvent(time=moment(round(own.time)), event="described") for own in described[:1]]
    for own in released:
        author = own.configuration.author
        event = _configured(author, own.differences, own.version, described)
        if event.state == "pending" and own is not released[-1]:
            event = replace(event, state="superseded")
        elif event.state == "pending" and refusal:
            event = replace(event, state="refused", why=refusal)
        events.append(event)
    known = {own.configuration.author.time for own in released}
    for before, after in pairwise(described):
        events += _reported(before, after, known)
    return sorted(events, key=lambda event: (event.event != "described", event.time))


def file_limits(asset: Asset) -> dict[str, Series]:
    """By indicator, as the gateway's own file gives them."""
    if asset.setup is None or asset.setup.configuration is None:
        return limits_of(asset)
    try:
        return limits_of(describe_settings(asset.asset, read_asset(asset.asset, nest(read_table(asset.setup.table)))))
    except SkidwatchError:  # as from a gateway that is newer than this hub
        return limits_of(asset)


def edit_times(described: Sequence[Asset]) -> dict[str, float]:
    """By indicator, when the gateway last reported other limits in its own file."""
    times: dict[str, float] = {}
    for asset, (before, after) in zip(described[1:], pairwise(map(file_limits, described)), strict=True):
        times |= {name: asset.time for name in after if before.get(name) != after[name]}
    return times


def _configured(
    author: Author, changed: list[Difference], version: int | None, described: Sequence[Asset]
) -> SettingsEvent:
    event = SettingsEvent(
        time=moment(round(author.time)),
        event="configured",
        differences=changed,
        version=version,
        by=author.by or None,
        reason=author.reason or None,
        state="pending",
    )
    for asset in described:
        if asset.setup is None or asset.setup.answered_until < author.time:
            continue
        answered, rejection, taken = moment(round(asset.time)), asset.setup.rejection, asset.setup.configuration
        if rejection and rejection.time == author.time:
            return replace(event, state="refused", answered=answered, why=rejection.why)
        if taken and author in (taken.author, *taken.earlier_authors):
            return replace(event, state="confirmed", answered=answered)
        return replace(event, state="superseded")
    return event


def _reported(before: Asset, after: Asset, known: set[float]) -> Iterator[SettingsEvent]:
    """`known` holds the times of the configurations that this store has released."""
    time, old, new = moment(round(after.time)), before.setup, after.setup
    if old is None or new is None:  # release 0.2 reports its limits alone
        if edits := differences(_flat_limits(before), _flat_limits(after)):
            yield SettingsEvent(time=time, event="edited", differences=edits)
        return
    if edits := differences(read_table(old.table), read_table(new.table)):
        yield SettingsEvent(time=time, event="edited", differences=edits)
    if new.configuration and new.configuration != old.configuration and new.configuration.author.time not in known:
        changed = differences(table_in_force(old), table_in_force(new))  # the store was restored from before it
        yield _configured(new.configuration.author, changed, None, [after])
    for lapse in new.lapses:
        if lapse not in old.lapses:
            yield SettingsEvent(time=time, event="lapsed", why=f"{key_text(lapse.key)}: {lapse.why}")


def _flat_limits(asset: Asset) -> Flat:
    bounds = {(name, key): getattr(own, key) for name, own in file_limits(asset).items() for key in BOUNDS}
    return {key: significant(bound, 6) for key, bound in bounds.items() if bound is not None}
