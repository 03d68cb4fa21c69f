"""One asset's status as text, and the words that the ranking shares with it."""

from collections.abc import Sequence

import click

from hub.ranking.records import AssetStatus, FleetStatus
from hub.store.alarm_kinds import ADVISORY, sort_of
from hub.views.terminal.cox import describe_prediction
from hub.views.terminal.lives import describe_reliability
from shared.forecast import Percentiles
from shared.growth.finding import UNKNOWN
from shared.layout import fitted_table
from shared.runtime.cli import say_wrapped
from shared.status.records import IndicatorCondition, MonthRisk, OpenAlarm, PartRisk
from shared.status.text import alarm_words, background_lines, bounds_text, state_name
from shared.text import chance, number
from shared.times import to_minute
from shared.wire.records import DIAGNOSIS_ALARM


def show_asset(status: FleetStatus) -> None:
    (asset,) = status.assets
    gateway = f", on gateway {asset.gateway}" if asset.gateway else ""
    say_wrapped(f"{asset.asset}: {asset.kind} of class {asset.asset_class}{gateway}.")
    say_wrapped(asset.reason)
    if asset.awaiting_restart:
        say_wrapped(f"It was last read at {to_minute(asset.as_of)} UTC.")
    elif asset.alarm is not None and len(asset.indicators) == 1:
        _show_level(asset)
        _show_forecast(asset)
    elif asset.indicators:
        _show_indicators(asset)
    if asset.maintain_by and not asset.is_at_limit:
        say_wrapped(f"Maintain by {to_minute(asset.maintain_by)}, at a risk of {100 * status.risk:g}%.")
    if asset.failure_probability is not None:
        say_wrapped(
            f"The chance that it needs work before {to_minute(status.before)} is {chance(asset.failure_probability)}."
        )
    if asset.risk_30_days:
        _show_risk(asset.risk_30_days)
    alarms = [alarm_words(asset, alarm) for alarm in asset.alarms if not is_in_reason(asset, alarm)]
    background = [line.removeprefix(f"{asset.asset}: ") for line in background_lines([asset])]
    for line in alarms + asset.notes + background:
        say_wrapped(line, lead="- ")
    for line in describe_reliability(asset.reliability) + (describe_prediction(asset.cox) if asset.cox else []):
        say_wrapped(line)


def _show_risk(risk: MonthRisk) -> None:
    say_wrapped(f"The chance that it needs work within 30 running days is {chance(risk.total)}.")
    if risk.sudden is None:
        say_wrapped("That leaves out sudden failure, until `fit` has five failures of its class.", lead="  ")
        return
    age = f"{'an age of' if risk.age_known else 'an unknown age of over'} {number(risk.age_hours, 3)} hours"
    sudden = f"{chance(risk.sudden)} (95%: {chance(risk.sudden_low)} to {chance(risk.sudden_high)})"
    if risk.parts:
        source = f"its own record and its class's {risk.failures:,} failures" if risk.failures else "the handbook"
        say_wrapped(f"By {source} it is {sudden}.", lead="  ")
        for part in risk.parts if any(own.wears for own in risk.parts) else ():
            say_wrapped(f"{_part_name(part)}: {chance(part.chance)}", lead="    ")
    else:
        model = "Cox" if risk.allows_for_duty else risk.distribution
        say_wrapped(f"At {age} it is {sudden}, by the {model} model of {risk.failures:,} failures.", lead="  ")
    if risk.condition is not None:
        say_wrapped(f"By its condition it is {chance(risk.condition)}; the higher counts.", lead="  ")


def _part_name(part: PartRisk) -> str:
    if not part.wears:
        return "all that fails at random"
    age = f"{'' if part.age_known else 'over '}{number(part.age_hours, 3)} hours"
    return f"{part.item or 'the machine as a whole'}, at {age}"


def _show_indicators(asset: AssetStatus) -> None:
    say_wrapped(f"As of {to_minute(asset.as_of)} UTC{', when it was stopped' if asset.stopped else ''}:")
    click.echo(f"\n{_indicator_table(asset.indicators)}\n")
    if asset.method:
        _show_forecast(asset)


def _show_level(asset: AssetStatus) -> None:
    if asset.state is None:
        say_wrapped("There are not enough readings yet to give it a state.")
        return
    level = "stopped" if asset.stopped else f"at {number(asset.level)} {asset.unit}".rstrip()
    zone = f" (zone {asset.zone})" if asset.zone else ""
    say_wrapped(
        f"At {to_minute(asset.as_of)} UTC it was in state {asset.state} of 4{zone}, "
        f"{level}; alarm is {number(asset.alarm)} and limit {number(asset.limit)}."
    )
    say_wrapped(f"It has been seen running for {number(asset.age_hours, 3)} hours in this life.")


def _show_forecast(asset: AssetStatus) -> None:
    hours = asset.remaining_hours
    if asset.method and asset.is_at_limit:
        say_wrapped("It has reached its limit, and needs work now.")
    elif asset.method:
        say_wrapped(
            f"It reaches the limit in about {number(hours.p50, 3)} running hours "
            f"({number(hours.p10, 3)} to {number(hours.p90, 3)}, from 10 to 90%)."
        )
        say_wrapped(f"Basis: {asset.basis}; parameter version {asset.parameter_version}.")
    elif asset.verdict != UNKNOWN and asset.indicator.is_wear:
        say_wrapped("No time to the limit is given, since at its present pace that is over ten years away.")
    elif asset.verdict != UNKNOWN:
        say_wrapped("No time to the limit is given, since no fault is known to be growing.")
    else:
        say_wrapped(f"Not enough data for a forecast: that takes {asset.indicator.forecast_needs}.")


def _indicator_table(indicators: Sequence[IndicatorCondition]) -> str:
    rows = [
        [
            own.name,
            None if own.state is None else state_name(own.state),
            None if own.level is None else f"{number(own.level)} {own.unit}".rstrip(),
            bounds_text(own.low_alarm, own.alarm),
            bounds_text(own.low_limit, own.limit),
            hours_text(own.remaining_hours),
            own.basis,
        ]
        for own in indicators
    ]
    return fitted_table(["Indicator", "State", "Level", "Alarm", "Limit", "Hours left", "Basis"], rows)


def hours_text(hours: Percentiles) -> str | None:
    """The median, and the range from 10 to 90%.

    >>> hours_text(Percentiles(p10=121.4, p50=201.2, p90=1310))
    '201 (121 to 1310)'
    """
    if hours.p50 is None:
        return None
    if hours.p90 == 0:
        return "0"
    return f"{number(hours.p50, 3)} ({number(hours.p10, 3)} to {number(hours.p90, 3)})"


def is_in_reason(asset: AssetStatus, alarm: OpenAlarm) -> bool:
    if alarm.kind == DIAGNOSIS_ALARM:
        return bool(asset.findings)
    return sort_of(alarm.kind) == ADVISORY and alarm.text in asset.reason
