"""Laying the hub's changes over a gateway's own table. The hub and the gateway both do it here."""

from collections.abc import Sequence
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from shared.asset_tables import read_asset
from shared.configuration.limits import describe_settings
from shared.configuration.tables import Flat, changed_keys, from_text, key_text, nest, read_table, to_text
from shared.errors import SkidwatchError
from shared.indicators.settings import AssetSettings
from shared.wire.records import decode_record, encode_record
from shared.wire.setup import Author, Change, Configuration, Key, Lapse, Setup

_FIXED_KEYS = "kind", "class"  # documents are addressed by these
_FIXED_CHANNEL_KEYS = "source", "tag", "quality", "quality_mask", "quality_good"  # they say what the gateway reads
_FIXED_ROLES = "running", "well_test"  # a source reads their tags as words, and is set up only at a start


class InForce(NamedTuple):
    settings: AssetSettings
    setup: Setup


def with_configuration(setup: Setup, configuration: Configuration | None) -> Setup:
    """The setup under that configuration, with the changes that have lapsed. Nothing is validated."""
    lapses = []
    if configuration:
        own = read_table(setup.table)
        known = {(lapse.key, lapse.time): lapse.why for lapse in setup.lapses}
        other_sensor = _other_sensor(own, configuration)
        for change in configuration.changes:
            if why := known.get((change.key, change.time)) or other_sensor or _other_value(own, change):
                lapses.append(Lapse(change.key, change.time, why))
    return replace(setup, configuration=configuration, lapses=tuple(lapses))


def holding_changes(setup: Setup) -> list[Change]:
    lapsed = {lapse.key for lapse in setup.lapses}
    changes = setup.configuration.changes if setup.configuration else ()
    return [change for change in changes if change.key not in lapsed]


def table_in_force(setup: Setup) -> Flat:
    changed = {change.key: from_text(change.value) for change in holding_changes(setup)}
    return {key: value for key, value in (read_table(setup.table) | changed).items() if value is not None}


def apply_configuration(name: str, setup: Setup, configuration: Configuration | None) -> InForce:
    """Raises if the configuration changes what the hub may not, or if the result is not a valid asset."""
    setup = with_configuration(setup, configuration)
    return InForce(checked_settings(name, read_table(setup.table), table_in_force(setup)), setup)


def resume(name: str, table: str, last: Setup | None) -> InForce:
    """What holds when an agent starts: its file's table, perhaps edited, under the last good configuration."""
    setup = replace(last, table=table) if last else Setup(table=table)
    try:
        return apply_configuration(name, setup, setup.configuration)
    except SkidwatchError as error:
        setup = with_configuration(setup, setup.configuration)
        why = f"it no longer fits the gateway's file: {error}"[:500]
        lapses = [Lapse(change.key, change.time, why) for change in holding_changes(setup)]
        return apply_configuration(name, replace(setup, lapses=(*setup.lapses, *lapses)), setup.configuration)


def checked_settings(name: str, own: Flat, wanted: Flat) -> AssetSettings:
    """The settings of the table `wanted`, if the hub may put it in the place of the gateway's `own`."""
    if fixed := _fixed_changes(own, wanted):
        raise SkidwatchError(
            f"[assets.{name}] the hub cannot {', nor '.join(fixed)}; that takes an edit of the file on the gateway"
        )
    try:
        settings = read_asset(name, nest(wanted))
        if wanted != own:
            decode_record(encode_record(describe_settings(name, settings)))  # or the hub would never hear of them
    except (msgspec.DecodeError, ArithmeticError) as error:
        raise SkidwatchError(f"[assets.{name}] a value is out of range: {error}") from None
    return settings


def configuration_for(setup: Setup, wanted: Flat, author: Author) -> Configuration:
    """The one that turns the gateway's own table into `wanted`. A change that holds already keeps its author."""
    own = read_table(setup.table)
    holding = {change.key: change for change in holding_changes(setup)}
    changes, earlier = [], {}
    for key in changed_keys(own, wanted):
        if setup.configuration and key in holding and from_text(holding[key].value) == wanted.get(key):
            changes.append(holding[key])
            earlier[holding[key].time] = setup.configuration.author_of(holding[key])
        else:
            changes.append(Change(key, to_text(wanted.get(key)), to_text(own.get(key)), author.time))
    if not changes:
        return Configuration(author=author)
    return Configuration(
        author=author,
        changes=tuple(changes),
        earlier_authors=tuple(earlier.values()),
        sensors=_sensors(own),
        limit_unit=own.get(("limit_unit",), ""),
    )


def channel_names(table: Flat) -> list[str]:
    return list(dict.fromkeys(key[1] for key in table if key[0] == "channels" and len(key) > 1))


def _sensors(table: Flat) -> dict[str, tuple[str, str]]:
    return {
        name: (table.get(("channels", name, "unit"), ""), table.get(("channels", name, "sensor"), ""))
        for name in channel_names(table)
    }


def _other_sensor(own: Flat, configuration: Configuration) -> str | None:
    """A limit that was meant for one unit or sensor must not be applied to another."""
    sensors = _sensors(own)
    for name, then in configuration.sensors.items():
        if name not in sensors:
            return f"channel {name} was removed on the gateway"
        if sensors[name] != then:
            return f"the unit or sensor of channel {name} was changed on the gateway"
    if own.get(("limit_unit",), "") != configuration.limit_unit:
        return "limit_unit was changed on the gateway"
    return None


def _other_value(own: Flat, change: Change) -> str | None:
    value = own.get(change.key)
    if value == from_text(change.file_value):
        return None
    if value is None:
        return "it was removed on the gateway"
    return f"it was edited to {to_text(value)} on the gateway"


def _fixed_changes(own: Flat, wanted: Flat) -> list[str]:
    before, after = channel_names(own), channel_names(wanted)
    found = [f"add the channel {name}" for name in after if name not in before]
    found += [f"remove the channel {name}" for name in before if name not in after]
    for key in changed_keys(own, wanted):
        if _is_fixed(key, set(before) & set(after), [own.get(key), wanted.get(key)]):
            found.append(f"change {key_text(key)}")
    return found


def _is_fixed(key: Key, channels: set[str], values: Sequence[object]) -> bool:
    if key[0] != "channels":
        return key[0] in _FIXED_KEYS
    if len(key) < 3 or key[1] not in channels:
        return False
    return key[2] in _FIXED_CHANNEL_KEYS or (key[2] == "role" and any(role in values for role in _FIXED_ROLES))
