"""The ranking as text: first what needs action, and the background only when all is asked for."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from datetime import datetime, timedelta

import click

from hub.ranking.notes import is_background
from hub.ranking.reasons import AS_OF_LAST_DATA
from hub.ranking.records import AssetStatus, FleetStatus
from hub.ranking.track_record import Scores
from hub.store.alarm_kinds import ADVISORY, DUE, sort_of
from hub.views.terminal.asset import hours_text, is_in_reason, show_asset
from hub.views.terminal.causes import show_leading_causes
from hub.views.terminal.gateways import show_gateways, show_gateways_briefly
from shared.growth.finding import GROWING, JUMPED, UNCLEAR, UNKNOWN
from shared.layout import fitted_table, wrapped
from shared.runtime.cli import say, say_wrapped
from shared.status.records import OpenAlarm
from shared.status.text import alarm_words, background_lines, level_text, maintain_text, risk_text, state_text
from shared.text import chance, count, printable, some
from shared.times import moment, to_minute

SOON = timedelta(days=30)
_DUE = "due within 30 days"
_MOST_ROWS = 40  # further down, only assets with something to tell are listed
_MOST_UNWATCHED = 10
_HEAD, _MOST_REASONS = 3, 12
_LONGEST_LEAD = 24  # a longer name stands above its sentences


def show_fleet(status: FleetStatus, now: float, one_asset: bool = False, every: bool = False) -> None:
    """`every` lists each asset and gateway, with every reason, alarm, note and track record."""
    if status.since:
        _show_changes(status)
    if one_asset:
        show_asset(status)
    elif status.assets:
        show_ranking(status, now, every)
    elif not status.since:
        say("There is no asset yet: no gateway has reported one, and none is imported.")
        say("Begin with `skidwatch-hub import readings`, or with `skidwatch-hub enroll GATEWAY`.")
    if one_asset or every:
        show_leading_causes((own.name, own.fault_tree) for own in status.classes if own.fault_tree)
        _show_track_records(status.assets, one_asset)
    if status.gateways:
        say()
        if one_asset or every:
            show_gateways(status.gateways)
        else:
            show_gateways_briefly(status.gateways, told={own.text for asset in status.assets for own in asset.alarms})
    if status.assets and not one_asset:
        say()
        _show_legend(status, every)


def _show_changes(status: FleetStatus) -> None:
    since = to_minute(status.since)
    if not status.changes:
        say(f"Nothing has changed since {since} UTC. `status` without --since gives the ranking.")
        return
    changed = count(len({own.asset for own in status.changes}), "asset has", "assets have")
    say(f"{changed} changed since {since} UTC, the most urgent first:")
    rows = [[own.asset, to_minute(own.time), own.change, own.text] for own in status.changes]
    click.echo(f"\n{fitted_table(['Asset', 'When', 'Change', 'What'], rows)}\n")


def show_ranking(status: FleetStatus, now: float, every: bool = False) -> None:
    soon = moment(now) + SOON
    for line in _headline(status, soon):
        say_wrapped(line)
    assets = status.assets if every else _listed(status.assets, soon)
    click.echo(f"\n{_ranking_table(assets, status.before)}")
    _show_left_out(status.assets, assets, soon)
    _show_reasons(assets, every, told={own.asset for own in status.changes if own.change in (GROWING, JUMPED)})
    notes = [(note, asset) for asset in assets for note in asset.notes if every or not is_background(note)]
    _show_paragraph(_stale_lines(status.assets) + _named_lines(notes))
    if every:
        bases = [(f"basis: {asset.basis}", asset) for asset in assets if asset.method]
        _show_paragraph(_named_lines(bases) + background_lines(assets))


def call_for_action(asset: AssetStatus, soon: datetime) -> str | None:
    """In the headline's words."""
    if asset.unlisted:
        return None
    if asset.is_at_limit:
        return "at the limit"
    if asset.needs_inspection:
        return "to inspect"
    if asset.maintain_by is None or asset.maintain_by > soon:
        return None
    return _DUE


def _goes_by_age(asset: AssetStatus) -> bool:
    return asset.ranked_by == "age" or (asset.ranked_by == "condition" and asset.method == "age")


def _headline(status: FleetStatus, soon: datetime) -> list[str]:
    assets = status.assets
    calls = Counter(filter(None, (call_for_action(asset, soon) for asset in assets)))
    parts = {call: f"{n:,} {call}" for call, n in calls.items()}
    if by_age := sum(call_for_action(asset, soon) == _DUE and _goes_by_age(asset) for asset in assets):
        parts[_DUE] += f" ({by_age:,} by age or record alone)"
    actions = ", ".join(parts.values()) or f"none is known to be {_DUE}"
    lines = [f"Of {count(len(assets), 'changed asset' if status.since else 'asset')}: {actions}."]

    others = [asset for asset in assets if not asset.unlisted and not call_for_action(asset, soon)]
    sorts = [{sort_of(alarm.kind) for alarm in asset.alarms} for asset in assets]
    counts = {
        "more in alarm": sum(bool(asset.state) for asset in others),
        "more with a jump": sum(not asset.state and asset.verdict == JUMPED for asset in others),
        "with an instrument fault": sum("instrument" in own for own in sorts),
        "with an advisory": sum(ADVISORY in own for own in sorts),
        "stale": sum(asset.stale for asset in assets),
        "with too little data to say": sum(_is_unknown(asset) for asset in others),
    }
    also = [f"{n:,} {words}" for words, n in counts.items() if n]
    if silent := sum(own.silent and not own.revoked for own in status.gateways):
        also.append(count(silent, "silent gateway"))
    if also:
        lines.append(f"Also: {', '.join(also)}.")
    return lines


def _is_unknown(asset: AssetStatus) -> bool:
    return asset.verdict == UNKNOWN and asset.ranked_by is None and not asset.awaiting_restart


def _listed(assets: Sequence[AssetStatus], soon: datetime) -> list[AssetStatus]:
    """Of a large fleet, those at the head, and every watched one that is not both sound and freshly read."""
    unwatched = [asset.asset for asset in assets if not asset.watched]
    hidden = set(unwatched[_MOST_UNWATCHED:])
    kept = [asset for asset in assets if asset.asset not in hidden]
    return kept[:_MOST_ROWS] + [asset for asset in kept[_MOST_ROWS:] if not _is_quiet(asset, soon)]


def _is_quiet(asset: AssetStatus, soon: datetime) -> bool:
    if asset.stale or asset.alarms or _is_news(asset) or call_for_action(asset, soon):
        return False
    return asset.verdict != UNCLEAR and all(map(is_background, asset.notes))


def _show_left_out(assets: Sequence[AssetStatus], listed: Sequence[AssetStatus], soon: datetime) -> None:
    names = {asset.asset for asset in listed}
    left_out = [asset for asset in assets if asset.asset not in names]
    parts = []
    if unwatched := [asset for asset in left_out if not asset.watched]:
        due = sum(call_for_action(asset, soon) is not None for asset in unwatched)
        parts.append(f"{count(len(unwatched), 'more asset')} with no gateway, {due:,} of them due")
    if watched := len(left_out) - len(unwatched):
        parts.append(f"{count(watched, 'more watched asset')}, neither due nor in alarm")
    if parts:
        say_wrapped(f"`status --all` lists {', and '.join(parts)}.")


def _ranking_table(assets: Sequence[AssetStatus], before: datetime | None) -> str:
    columns: dict[str, list[str | None]] = {
        "Asset": [asset.asset for asset in assets],
        "State": [f"STALE: {state_text(asset)}" if asset.stale else state_text(asset) for asset in assets],
        "Level": [level_text(asset) for asset in assets],
        "Hours left": [_hours_cell(asset) for asset in assets],
        "Maintain by": [maintain_text(asset) for asset in assets],
    }
    if any(asset.risk_30_days for asset in assets):
        columns["30-day risk"] = [_risk_cell(asset) for asset in assets]
    if before:
        del columns["Level"]
        columns[f"Fails before {before.date()}"] = [chance(asset.failure_probability) for asset in assets]
    return fitted_table(list(columns), list(zip(*columns.values(), strict=True)))


def _hours_cell(asset: AssetStatus) -> str | None:
    """With no forecast, why there is none."""
    if asset.awaiting_restart:
        return None
    hours = hours_text(asset.remaining_hours)
    if hours and asset.method == "age":
        return f"{hours} by age"
    return hours or asset.basis


def _risk_cell(asset: AssetStatus) -> str | None:
    """Its cause is named unless that is the condition, which the row shows."""
    if asset.risk_30_days is None:
        return None
    return risk_text(asset.risk_30_days).removesuffix(" (condition)")


def _show_reasons(assets: Sequence[AssetStatus], every: bool, told: Collection[str]) -> None:
    """Reasons are rationed, but not the alarms that the table cannot show. `told` have their news among the changes."""
    wanted = [
        asset.asset
        for place, asset in enumerate(assets)
        if every or asset.models_disagree or _is_news(asset) or (place < _HEAD and asset.ranked_by)
        if every or asset.findings or asset.asset not in told
    ]
    explained = set(wanted if every else wanted[:_MOST_REASONS])
    sentences = {asset.asset: _sentences(asset, asset.asset in explained, every) for asset in assets}
    sentences = {printable(name): own for name, own in sentences.items() if own}
    widest = max((len(name) for name in sentences if len(name) <= _LONGEST_LEAD), default=2)
    indent = " " * (widest + 2)
    lines = []
    for name, (first, *rest) in sentences.items():
        if len(name) > _LONGEST_LEAD:
            lines += wrapped(name) + wrapped(first, lead=indent, indent=indent)
        else:
            lines += wrapped(first, lead=name.ljust(len(indent)), indent=indent)
        lines += [line for sentence in rest for line in wrapped(sentence, lead=indent, indent=indent)]
    if len(wanted) > len(explained):
        lines.append(f"`status --all` explains {len(wanted) - len(explained):,} more.")
    if lines:
        click.echo("\n" + "\n".join(lines))


def _is_news(asset: AssetStatus) -> bool:
    if asset.state or asset.findings or asset.is_at_limit:
        return True
    return asset.verdict in (GROWING, JUMPED) or any(own.verdict == GROWING for own in asset.indicators)


def _sentences(asset: AssetStatus, with_reason: bool, every: bool) -> list[str]:
    alarms = [alarm for alarm in asset.alarms if every or not _is_in_table(asset, alarm)]
    texts = [alarm_words(asset, alarm) for alarm in alarms if not (with_reason and is_in_reason(asset, alarm))]
    if with_reason:
        # Why it is stale is said once, for all that share the cause.
        reason = asset.reason[asset.reason.index(AS_OF_LAST_DATA) :] if asset.stale else asset.reason
        texts.insert(0, reason.removesuffix("."))
    return [f"{text[0].upper()}{text[1:]}." for text in texts]


def _is_in_table(asset: AssetStatus, alarm: OpenAlarm) -> bool:
    """The table has the leading indicator's state and date."""
    sort, _, name = alarm.kind.partition(":")
    if sort == DUE:
        return True
    if sort == "efficiency":
        return sort in (asset.leading_indicator, asset.ranked_by)
    if sort not in ("alarm", "trip") or not asset.state:
        return False
    return asset.leading_indicator == (name or asset.indicators[0].name)


def _stale_lines(assets: Sequence[AssetStatus]) -> list[str]:
    groups: dict[object, list[AssetStatus]] = {}
    for asset in assets:
        if asset.stale_since and not asset.unlisted:  # that has a note, with the mend
            # Each machine's records end on a day of their own.
            day = asset.stale_since.date() if asset.watched else None
            groups.setdefault((asset.stale_reason, day), []).append(asset)
    lines = []
    for own in groups.values():
        names, since = some([asset.asset for asset in own], 8), min(a.stale_since for a in own if a.stale_since)
        stale = f"STALE since {to_minute(since)}" if own[0].watched else "STALE"
        lines.append(f"{names}: {stale}; {own[0].stale_reason}, so this may no longer hold")
    return lines


def _named_lines(remarks: Iterable[tuple[str, AssetStatus]]) -> list[str]:
    """Each remark once, after the names of its assets."""
    names: dict[str, list[str]] = {}
    for remark, asset in remarks:
        names.setdefault(remark, []).append(asset.asset)
    return [f"{some(own)}: {remark}" for remark, own in names.items()]


def _show_paragraph(lines: Sequence[str]) -> None:
    if lines:
        say()
    for line in lines:
        say_wrapped(line)


def _show_track_records(assets: Sequence[AssetStatus], one_asset: bool) -> None:
    """A fleet's are summed by class."""
    groups: dict[tuple[str, str], list[Scores]] = {}
    for asset in assets:
        for method, scores in asset.track_record.methods.items() if asset.track_record else ():
            groups.setdefault((asset.asset if one_asset else asset.asset_class, method), []).append(scores)
    rows = []
    for names, own in sorted(groups.items()):
        forecasts = sum(scores.forecasts for scores in own)
        error = sum(scores.smape * scores.forecasts for scores in own) / forecasts
        inside = sum(scores.coverage * scores.forecasts for scores in own) / forecasts
        rows.append([*names, sum(scores.failures for scores in own), forecasts, f"{error:.0f}%", f"{inside:.0%}"])
    if rows:
        click.echo("\nTrack record of the forecasts that were issued before past failures:\n")
        headers = [
            "Asset" if one_asset else "Class",
            "Method",
            "Failures",
            "Forecasts",
            "Error (smape)",
            "Truth in interval (aim 80%)",
        ]
        click.echo(fitted_table(headers, rows))


def _show_legend(status: FleetStatus, every: bool) -> None:
    ends = [asset.as_of for asset in status.assets if asset.watched and asset.as_of and not asset.stale]
    end = "the end of the data"
    if ends:
        end += f" ({' to '.join(dict.fromkeys(str(to_minute(own)) for own in (min(ends), max(ends))))})"
    say_wrapped(f"Hours left are running hours to the limit (10 to 90%), from {end}.")
    say(f'The chance of needing work before "Maintain by" is {100 * status.risk:g}%. Times are UTC.')
    if not every:
        say("Details, notes and track records: `status ASSET`, or `status --all`.")
