"""The ranking, and one asset, as text."""

import textwrap
from collections.abc import Callable, Sequence

import click

from hub.ranking.records import AssetStatus, FleetStatus
from hub.ranking.track_record import Scores
from hub.views.terminal.causes import show_leading_causes
from hub.views.terminal.cox import describe_prediction
from hub.views.terminal.gateways import show_gateways
from hub.views.terminal.lives import describe_reliability
from shared.growth.finding import GROWING, JUMPED, STEADY, UNKNOWN
from shared.runtime.cli import say
from shared.status.records import MonthRisk, PartRisk
from shared.status.text import columns_table, condition_columns, indicator_table, remark_lines
from shared.text import chance, count, number, printable, some, table
from shared.times import to_minute

_MOST_UNWATCHED = 10
_HEAD, _MOST_REASONS = 3, 12
_WIDTH = 120


def show_fleet(status: FleetStatus, one_asset: bool = False, every: bool = False) -> None:
    """`every` lists each asset that is known from records alone, and gives every reason."""
    if status.since:
        _show_changes(status)
    if one_asset:
        _show_asset(status)
    elif status.assets:
        show_ranking(status, every)
    elif not status.since:
        say("There is no asset yet: no gateway has reported one, and none is imported.")
    show_leading_causes((own.name, own.fault_tree) for own in status.classes if own.fault_tree)
    say()
    show_gateways(status.gateways)


def _show_changes(status: FleetStatus) -> None:
    if not status.changes:
        say(f"Nothing has changed since {to_minute(status.since)} UTC. `status` without --since gives the ranking.")
        return
    changed = count(len({own.asset for own in status.changes}), "asset has", "assets have")
    say(f"{changed} changed since {to_minute(status.since)} UTC, the most urgent first:")
    rows = [[own.asset, to_minute(own.time), own.change, own.text] for own in status.changes]
    click.echo(f"\n{table(['Asset', 'When', 'Change', 'What'], rows)}\n")


def show_ranking(status: FleetStatus, every: bool = False) -> None:
    unwatched = [asset.asset for asset in status.assets if not asset.watched]
    hidden = set() if every else set(unwatched[_MOST_UNWATCHED:])
    assets = [asset for asset in status.assets if asset.asset not in hidden]
    click.echo(_ranking_table(assets, status))
    if hidden:
        say(f"{len(hidden):,} more assets with no gateway have a lower risk; `status --all` lists them.")
    _show_paragraph(_stale_lines(assets))
    _show_reasons(assets, every)
    say()
    say(f"Hours are running hours to the limit, from the end of the data{_data_ends(assets)}. Times are UTC.")
    say(f'The chance of needing work before "Maintain by" is {100 * status.risk:g}%, if it runs as it has lately.')
    if any(asset.risk_30_days for asset in assets):
        say("The 30-day risk is the same chance for 720 running hours. Both allow for condition, age and efficiency.")
    _show_track_records(assets, "Class", lambda asset: asset.asset_class)
    _show_paragraph(_remarks(assets))


def _show_asset(status: FleetStatus) -> None:
    (asset,) = status.assets
    gateway = f", on gateway {asset.gateway}" if asset.gateway else ""
    say(f"{asset.asset}: {asset.kind} of class {asset.asset_class}{gateway}.")
    say(asset.reason)
    if asset.awaiting_restart:
        say(f"It was last read at {to_minute(asset.as_of)} UTC.")
    elif asset.alarm is not None and len(asset.indicators) == 1:
        _show_level(asset)
        _show_forecast(asset)
    elif asset.indicators:
        _show_indicators(asset)
    if asset.maintain_by and not asset.is_at_limit:
        say(f"Maintain by {to_minute(asset.maintain_by)}, at a risk of {100 * status.risk:g}%.")
    if asset.failure_probability is not None:
        say(f"The chance that it needs work before {to_minute(status.before)} is {chance(asset.failure_probability)}.")
    if asset.risk_30_days:
        _show_risk(asset.risk_30_days)
    for line in _remarks([asset]):
        say(line)
    _show_track_records([asset], "Asset", lambda asset: asset.asset)
    for line in describe_reliability(asset.reliability) + (describe_prediction(asset.cox) if asset.cox else []):
        say(line)


def _ranking_table(assets: Sequence[AssetStatus], status: FleetStatus) -> str:
    columns = condition_columns(assets)
    del columns["Data to"], columns["Version"]
    states = zip(assets, columns["State"], strict=True)
    columns["State"] = [f"STALE: {state}" if asset.stale else state for asset, state in states]
    if status.before:
        del columns["Level"]
        columns[f"Fails before {status.before.date()}"] = [chance(asset.failure_probability) for asset in assets]
    return columns_table(columns)


def _show_paragraph(lines: Sequence[str]) -> None:
    if lines:
        click.echo("\n" + "\n".join(map(printable, lines)))


def _data_ends(assets: Sequence[AssetStatus]) -> str:
    ends = [asset.as_of for asset in assets if asset.watched and asset.as_of and not asset.stale]
    if not ends:
        return ""
    first, last = to_minute(min(ends)), to_minute(max(ends))
    return f" ({first})" if first == last else f" ({first} to {last})"


def _stale_lines(assets: Sequence[AssetStatus]) -> list[str]:
    groups: dict[object, list[AssetStatus]] = {}
    for asset in assets:
        if asset.stale_since:
            groups.setdefault((asset.stale_reason, asset.stale_since.date()), []).append(asset)
    lines = []
    for own in groups.values():
        names, since = some([asset.asset for asset in own], 8), min(a.stale_since for a in own if a.stale_since)
        lines.append(f"{names}: STALE since {to_minute(since)}; {own[0].stale_reason}, so this may no longer hold")
    return lines


def _show_reasons(assets: Sequence[AssetStatus], every: bool) -> None:
    """For the head of the ranking, for faults and alarms, and wherever the table's figures seem to conflict."""
    wanted = [
        asset
        for place, asset in enumerate(assets)
        if asset.models_disagree or _is_news(asset) or (place < _HEAD and asset.ranked_by)
    ]
    shown = wanted if every else wanted[:_MOST_REASONS]
    width = max((len(asset.asset) for asset in shown), default=0) + 2
    lines = []
    for asset in shown:
        first, *rest = textwrap.wrap(asset.reason, max(60, _WIDTH - width), break_on_hyphens=False)
        lines += [asset.asset.ljust(width) + first, *(" " * width + line for line in rest)]
    if len(wanted) > len(shown):
        lines.append(f"`status --all` explains {len(wanted) - len(shown):,} more, and `status ASSET` any one.")
    _show_paragraph(lines)


def _is_news(asset: AssetStatus) -> bool:
    if asset.findings:
        return True
    steady_in_alarm = asset.verdict == STEADY and bool(asset.state)
    return asset.ranked_by == "alarm" or asset.verdict in (GROWING, JUMPED) or steady_in_alarm


def _show_track_records(assets: Sequence[AssetStatus], header: str, group_of: Callable[[AssetStatus], str]) -> None:
    groups: dict[tuple[str, str], list[Scores]] = {}
    for asset in assets:
        for method, scores in asset.track_record.methods.items() if asset.track_record else ():
            groups.setdefault((group_of(asset), method), []).append(scores)
    rows = []
    for names, own in sorted(groups.items()):
        forecasts = sum(scores.forecasts for scores in own)
        error = sum(scores.smape * scores.forecasts for scores in own) / forecasts
        inside = sum(scores.coverage * scores.forecasts for scores in own) / forecasts
        rows.append([*names, sum(scores.failures for scores in own), forecasts, f"{error:.0f}%", f"{inside:.0%}"])
    if rows:
        click.echo("\nTrack record of the forecasts that were issued before past failures:\n")
        headers = [header, "Method", "Failures", "Forecasts", "Error (smape)", "Truth in interval (aim 80%)"]
        click.echo(table(headers, rows))


def _show_risk(risk: MonthRisk) -> None:
    say(f"The chance that it needs work within 30 running days is {chance(risk.total)}.")
    if risk.sudden is None:
        say("  That leaves out sudden failure, until `fit` has five failures of its class.")
        return
    age = f"{'an age of' if risk.age_known else 'an unknown age of over'} {number(risk.age_hours, 3)} hours"
    sudden = f"{chance(risk.sudden)} (95%: {chance(risk.sudden_low)} to {chance(risk.sudden_high)})"
    if risk.parts:
        source = f"its own record and its class's {risk.failures:,} failures" if risk.failures else "the handbook"
        say(f"  By {source} it is {sudden}.")
        for part in risk.parts if any(own.wears for own in risk.parts) else ():
            say(f"    {_part_name(part)}: {chance(part.chance)}")
    else:
        model = "Cox" if risk.allows_for_duty else risk.distribution
        say(f"  At {age} it is {sudden}, by the {model} model of {risk.failures:,} failures.")
    if risk.condition is not None:
        say(f"  By its condition it is {chance(risk.condition)}; the higher counts.")


def _part_name(part: PartRisk) -> str:
    if not part.wears:
        return "all that fails at random"
    age = f"{'' if part.age_known else 'over '}{number(part.age_hours, 3)} hours"
    return f"{part.item or 'the machine as a whole'}, at {age}"


def _show_indicators(asset: AssetStatus) -> None:
    say(f"As of {to_minute(asset.as_of)} UTC{', when it was stopped' if asset.stopped else ''}:")
    click.echo(f"\n{indicator_table(asset.indicators)}\n")
    if asset.method:
        _show_forecast(asset)


def _show_level(asset: AssetStatus) -> None:
    if asset.state is None:
        say("There are not enough readings yet to give it a state.")
        return
    level = "stopped" if asset.stopped else f"at {number(asset.level)} {asset.unit}".rstrip()
    zone = f" (zone {asset.zone})" if asset.zone else ""
    say(
        f"At {to_minute(asset.as_of)} UTC it was in state {asset.state} of 4{zone}, "
        f"{level}; alarm is {number(asset.alarm)} and limit {number(asset.limit)}."
    )
    say(f"It has been seen running for {number(asset.age_hours, 3)} hours in this life.")


def _show_forecast(asset: AssetStatus) -> None:
    hours = asset.remaining_hours
    if asset.method and asset.is_at_limit:
        say("It has reached its limit, and needs work now.")
    elif asset.method:
        say(
            f"It reaches the limit in about {number(hours.p50, 3)} running hours "
            f"({number(hours.p10, 3)} to {number(hours.p90, 3)}, from 10 to 90%)."
        )
        say(f"Basis: {asset.basis}; parameter version {asset.parameter_version}.")
    elif asset.verdict != UNKNOWN and asset.indicator.is_wear:
        say("No time to the limit is given, since at its present pace that is over ten years away.")
    elif asset.verdict != UNKNOWN:
        say("No time to the limit is given, since no fault is known to be growing.")
    else:
        say(f"Not enough data for a forecast: that takes {asset.indicator.forecast_needs}.")


def _remarks(assets: Sequence[AssetStatus]) -> list[str]:
    notes = dict.fromkeys(note for asset in assets for note in asset.notes)
    lines = [f"{some([asset.asset for asset in assets if note in asset.notes])}: {note}" for note in notes]
    return lines + remark_lines(assets)
