"""A finding and its forecast in plain words. Spans are of running time."""

from collections.abc import Callable

from shared.forecast import Forecast
from shared.growth.finding import JUMPED, STEADY, UNCLEAR, Finding
from shared.text import count, number, significant


def running_span(hours: float) -> str:
    """A time ahead, no more exactly than a forecast knows it.

    >>> [running_span(hours) for hours in (0.2, 30, 240, 500, 1180, 4000, 30_000)]
    ['12 minutes', '30 hours', '10 days', '3 weeks', '7 weeks', '5 months', '3.4 years']
    """
    days = hours / 24
    if hours < 1.5:
        return count(max(1, round(60 * hours)), "minute")
    if days < 2:
        return count(round(hours), "hour")
    if days < 17.5:
        return count(round(days), "day")
    if days < 90:
        return count(round(days / 7), "week")
    if days < 730:
        return count(round(days / 30.4), "month")
    return f"{significant(days / 365.25, 2):g} years"


def past_span(hours: float) -> str:
    """A time gone by, which is known better.

    >>> past_span(1680), past_span(5000)
    ('70 days', '7 months')
    """
    return count(round(hours / 24), "day") if 48 <= hours < 24 * 150 else running_span(hours)


def rise_words(baseline: float, level: float) -> str:
    """How far a level has come from its baseline.

    >>> [rise_words(20, level) for level in (20.3, 28, 41, 50, 64, 95)]
    ['risen by 1.5%', 'risen by 40%', 'doubled', 'risen 2.5-fold', 'tripled', 'risen 4.8-fold']
    """
    if not 0 < baseline < level:
        return "risen"
    ratio = level / baseline
    if ratio < 1.9:
        return f"risen by {significant(100 * (ratio - 1), 2):g}%"
    if ratio < 2.3:
        return "doubled"
    if 2.8 <= ratio < 3.5:
        return "tripled"
    return f"risen {significant(ratio, 2):g}-fold"


def move_words(baseline: float, level: float, unit: str) -> str:
    """The same for a quantity whose ratios mean nothing.

    >>> move_words(2.5, 1.75, "barg")
    'fallen from 2.5 to 1.75 barg'
    """
    digits = 3 if abs(level - baseline) > 0.02 * abs(baseline) else 4
    verb = "risen" if level >= baseline else "fallen"
    return f"{verb} from {number(baseline, digits)} to {number(level, digits)} {unit}".rstrip()


def finding_words(
    finding: Finding, in_alarm: bool, span: Callable[[float], str] = past_span, unit: str | None = None
) -> str:
    """What the signal says, as a clause with no subject. With a `unit` it gives the levels, and else their ratio.

    >>> finding_words(Finding(STEADY), in_alarm=True)
    'in alarm but steady; no fault is growing'
    >>> finding_words(Finding("growing", baseline=22, level=71, onset_hours=1680), in_alarm=False)
    'tripled in 70 days'
    """
    if finding.verdict == STEADY:
        return "in alarm but steady; no fault is growing" if in_alarm else "steady; no fault is growing"
    if finding.baseline is None or finding.level is None or finding.onset_hours is None:
        return "not enough data to say whether a fault is growing"
    rise, since = rise_words(finding.baseline, finding.level), span(finding.onset_hours)
    if unit is not None:
        rise = move_words(finding.baseline, finding.level, unit)
    if finding.verdict == JUMPED:
        return f"{rise} in a jump {since} ago; it is too soon to say whether that will go on"
    if finding.verdict == UNCLEAR:
        return f"{rise} in {since}; it is not clear that a fault is growing"
    return f"{rise} in {since}"


def limit_words(forecast: Forecast, span: Callable[[float], str] = running_span) -> str:
    """The median time to the limit, and the 10 to 90% interval.

    >>> limit_words(Forecast("growth", 240, 500, 1180))
    'at the limit in about 3 weeks (10 days to 7 weeks)'
    >>> limit_words(Forecast("growth", 100, 150, 240))
    'at the limit in about 6 days (4 to 10 days)'
    """
    early, late = span(forecast.p10), span(forecast.p90)
    figure, _, unit = early.partition(" ")
    if late.endswith(f" {unit}"):
        early = figure
    return f"at the limit in about {span(forecast.p50)} ({early} to {late})"
