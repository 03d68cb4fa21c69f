"""The fleet's results as text."""

import textwrap
from collections.abc import Sequence
from typing import Any

import click

from shared.condition import condition_table, remark_lines, verdict_of
from shared.growth.finding import GROWING, JUMPED, STEADY, UNKNOWN
from shared.runtime.cli import say
from shared.text import chance, number, printable, some, table
from shared.times import to_minute

Fields = dict[str, Any]

_MOST_UNWATCHED = 10
_HEAD, _MOST_REASONS = 3, 12
_WIDTH = 120


def show_ranking(status: Fields, every: bool = False) -> None:
    hidden = set() if every else set([a["asset"] for a in status["assets"] if not a["watched"]][_MOST_UNWATCHED:])
    assets = [asset for asset in status["assets"] if asset["asset"] not in hidden]
    chances = {f"Fails before {status['before'][:10]}": list(map(_chance, assets))} if status["before"] else {}
    click.echo(condition_table(assets, chances, without=["Data to", "Version", *["Level"] * bool(chances)]))
    if hidden:
        say(f"{len(hidden):,} more assets with no gateway have a lower risk; `status --all` lists them.")
    _show_paragraph(_stale_lines(assets))
    _show_reasons(assets, every)
    say()
    say(f"Hours are running hours from the end of the data{_data_ends(assets)}. Times are UTC.")
    say(
        f'The chance of reaching the limit before "Maintain by" is {100 * status["risk"]:g}%, '
        "if the machine runs without a break."
    )
    if any(asset["risk_30_days"] for asset in assets):
        say("The 30-day risk is that of any failure, or of efficiency under its limit, in 720 running hours.")
    _show_track_records(assets, "class")
    _show_paragraph(_remarks(assets))


def _show_paragraph(lines: Sequence[str]) -> None:
    if lines:
        click.echo("\n" + "\n".join(map(printable, lines)))


def _chance(asset: Fields) -> str:
    return chance(asset["failure_probability"])


def _data_ends(assets: Sequence[Fields]) -> str:
    ends = sorted({str(to_minute(a["as_of"])) for a in assets if a["watched"] and a["as_of"] and not a["stale"]})
    return f" ({' to '.join(dict.fromkeys([ends[0], ends[-1]]))})" if ends else ""


def _stale_lines(assets: Sequence[Fields]) -> list[str]:
    groups: dict[tuple[str, str], list[Fields]] = {}
    for asset in assets:
        if asset["stale"]:
            groups.setdefault((asset["stale_reason"], asset["stale_since"][:10]), []).append(asset)
    return [
        f"{some([a['asset'] for a in own], 8)}: STALE since {to_minute(min(a['stale_since'] for a in own))}; "
        f"{why}, so this may no longer hold"
        for (why, _), own in groups.items()
    ]


def _show_reasons(assets: Sequence[Fields], every: bool) -> None:
    """For the head of the ranking, for faults and alarms, and wherever the table's figures seem to conflict."""
    wanted = [
        asset
        for place, asset in enumerate(assets)
        if asset["models_disagree"] or _is_news(asset) or (place < _HEAD and asset["ranked_by"])
    ]
    shown = wanted if every else wanted[:_MOST_REASONS]
    width = max((len(asset["asset"]) for asset in shown), default=0) + 2
    lines = [
        f"{'' if i else asset['asset']:{width}}{line}"
        for asset in shown
        for i, line in enumerate(textwrap.wrap(asset["reason"], max(60, _WIDTH - width), break_on_hyphens=False))
    ]
    if len(wanted) > len(shown):
        lines.append(f"`status --all` explains {len(wanted) - len(shown):,} more, and `status ASSET` any one.")
    _show_paragraph(lines)


def _is_news(asset: Fields) -> bool:
    verdict = verdict_of(asset)
    return asset["ranked_by"] == "alarm" or verdict in (GROWING, JUMPED) or (verdict == STEADY and bool(asset["state"]))


def _show_track_records(assets: Sequence[Fields], by: str) -> None:
    """`by` is the key whose assets are pooled."""
    groups: dict[tuple[str, str], list[Fields]] = {}
    for asset in assets:
        for method, own in (asset["track_record"] or {}).get("methods", {}).items():
            groups.setdefault((asset[by], method), []).append(own)
    rows = []
    for names, records in sorted(groups.items()):
        failures, forecasts = (sum(own[key] for own in records) for key in ("failures", "forecasts"))
        error, inside = (sum(own[k] * own["forecasts"] for own in records) / forecasts for k in ("smape", "coverage"))
        rows.append([*names, failures, forecasts, f"{error:.0f}%", f"{inside:.0%}"])
    if rows:
        click.echo("\nTrack record of the forecasts that were issued before past failures:\n")
        headers = [by.title(), "Method", "Failures", "Forecasts", "Error (smape)", "Truth in interval (aim 80%)"]
        click.echo(table(headers, rows))


def show_asset(status: Fields) -> None:
    (asset,) = status["assets"]
    gateway = f", on gateway {asset['gateway']}" if asset["gateway"] else ""
    say(f"{asset['asset']}: {asset['kind']} of class {asset['class']}{gateway}.")
    say(asset["reason"])
    if asset["alarm"] is not None:
        _show_condition(asset, status)
    if risk := asset["risk_30_days"]:
        _show_risk(risk)
    for line in _remarks([asset]):
        say(line)
    _show_track_records([asset], "asset")


def _show_risk(risk: Fields) -> None:
    say(f"The chance that it needs work within 30 running days is {chance(risk['total'])}.")
    if risk["sudden"] is None:
        say("  That leaves out sudden failure, until `fit` has five failures of its class.")
    else:
        age = f"{'an age of' if risk['age_known'] else 'an unknown age of over'} {number(risk['age_hours'], 3)} hours"
        say(
            f"  At {age} it is {chance(risk['sudden'])} (95%: {chance(risk['sudden_low'])} to "
            f"{chance(risk['sudden_high'])}), "
            f"by the {risk['distribution'].replace('cox', 'Cox')} model of {risk['failures']:,} failures."
        )
    if risk["condition"] is not None:
        say(f"  By its condition it is {chance(risk['condition'])}; the higher counts.")


def _show_condition(asset: Fields, status: Fields) -> None:
    hours = asset["remaining_hours"]
    if asset["state"] is None:
        say("There are not enough readings yet to give it a state.")
    else:
        level = "stopped" if asset["stopped"] else f"at {number(asset['level'])} {asset['unit']}".rstrip()
        zone = f" (zone {asset['zone']})" if asset["zone"] else ""
        say(
            f"At {to_minute(asset['as_of'])} UTC it was in state {asset['state']} of 4{zone}, "
            f"{level}; alarm is {number(asset['alarm'])} and limit {number(asset['limit'])}."
        )
        say(f"It has been seen running for {number(asset['age_hours'], 3)} hours in this life.")
    if asset["method"] == "limit":
        say("It has reached its limit, and needs work now.")
    elif asset["method"]:
        say(
            f"It reaches the limit in about {number(hours['p50'], 3)} running hours "
            f"({number(hours['p10'], 3)} to {number(hours['p90'], 3)}, from 10 to 90%). "
            f"Maintain by {to_minute(asset['maintain_by'])}, at a risk of {100 * status['risk']:g}%."
        )
        if asset["failure_probability"] is not None:
            say(f"The chance that it fails before {to_minute(status['before'])} is {_chance(asset)}.")
        say(f"Basis: {asset['basis']}; parameter version {asset['parameter_version']}.")
    elif verdict_of(asset) != UNKNOWN:
        say("It has no date, since no fault is known to be growing, and its class's record takes five failures.")
    elif asset["kind"] == "choke":
        say("Not enough data for a forecast: that takes a week of usable days, a level that has not fallen,")
        say("and a wear model that `fit` has learned for this class and `push` has released.")
    else:
        say("Not enough data for a forecast: that takes recent readings, and 72 summaries since the last repair.")


def _remarks(assets: Sequence[Fields]) -> list[str]:
    notes = dict.fromkeys(note for asset in assets for note in asset["notes"])
    lines = [f"{some([asset['asset'] for asset in assets if note in asset['notes']])}: {note}" for note in notes]
    return lines + remark_lines(assets)
