"""Which of an asset's stored setups new settings continue, and what they change in the others.

Release 0.2 kept summaries and no readings. Those are judged again from one level for each period, so a trip that
lasted less than a period may be missed or moved. Importing the old exports with `--replace` mends that.
"""

from contextlib import suppress

from msgspec.structs import replace

from hub.store.hub import HubStore
from hub.store.imports import Setup
from shared.errors import SkidwatchError
from shared.indicators.erosion.settings import ChokeSettings
from shared.indicators.level.settings import VibrationSettings
from shared.indicators.settings import AssetSettings, Channel
from shared.times import DAY
from shared.units import find_unit

LEVEL, RUNNING = "level", "running"  # the channels that stand in for the readings behind a summary


def adopt_summaries(store: HubStore, asset: str) -> None:
    """Give what release 0.2 imported a setup of its own."""
    described, imports = store.facts.descriptions.of(asset), store.imports
    if described is None or described[0].limit is None or imports.setups(asset):
        return
    if not (summaries := imports.summaries(asset)):
        return
    own = described[0]
    unit = find_unit(own.unit)
    settings = VibrationSettings(
        kind=own.kind,
        asset_class=own.asset_class,
        channels={LEVEL: Channel(tag_name="", unit=unit.base), RUNNING: Channel(tag_name="", role="running")},
        alarm=own.alarm,
        limit=own.limit,
    )
    number = imports.save_setup(asset, Setup(settings, min(s.seconds for s in summaries), from_summaries=True))
    first = last = summaries[0].start
    for summary in summaries:
        if summary.start > last + max(DAY, summary.seconds):  # a gap that a later import may fill
            imports.add_span(asset, number, first, last)
            first = summary.start
        last = summary.start + summary.last
    imports.add_span(asset, number, first, last)


def without_tags(settings: AssetSettings) -> AssetSettings:
    """Where a reading stood in its file is no part of how it was measured."""
    channels = {
        name: replace(c, source="", tag_name="", quality=None, quality_mask=None, quality_good=None)
        for name, c in settings.channels.items()
    }
    return replace(settings, channels=channels)


def continues(old: Setup, new: AssetSettings) -> bool:
    """Whether the new settings read all of the old one's channels, and read them alike."""
    channels = old.settings.channels.items()
    return not old.from_summaries and all(n in new.channels and _is_alike(c, new.channels[n]) for n, c in channels)


def with_limits_of(old: AssetSettings, new: AssetSettings) -> AssetSettings:
    """The old settings, with the new limits wherever the two measure the same."""
    found = replace(old, asset_class=new.asset_class)
    for name, channel in old.channels.items():
        if (later := new.channels.get(name)) and _is_alike(channel, later) and channel.sides and later.sides:
            found = replace(found, channels=found.channels | {name: later})
    if isinstance(found, ChokeSettings) and isinstance(new, ChokeSettings):
        return replace(found, alarm=new.alarm, limit=new.limit)
    if not isinstance(found, VibrationSettings) or not isinstance(new, VibrationSettings):
        return found
    if found.probes and new.probes and (found.unit, found.sensor) == (new.unit, new.sensor):
        before, limits = found.rules.limits, new.rules.limits
        if (before.alarm, before.limit) != (limits.alarm, limits.limit):
            with suppress(SkidwatchError):  # as when its `stopped_below` is over the new alarm
                return replace(found, alarm=limits.alarm, limit=limits.limit, limit_unit=new.unit, stopped_below=None)
    return found


def _is_alike(one: Channel, other: Channel) -> bool:
    def conversion(channel: Channel) -> object:
        return find_unit(channel.unit), channel.scale, channel.offset, channel.loop, channel.sensor

    return conversion(one) == conversion(other)
