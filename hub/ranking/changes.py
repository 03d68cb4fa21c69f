"""What has changed on an asset since a past time, such as last Monday."""

from collections.abc import Iterator

from hub.lives.stops import PLAIN_STOP, SMALL_JOB, Stop
from hub.lives.timeline import Timeline
from hub.ranking.records import AssetStatus, Change
from hub.store.alarm_kinds import ADVISORY, sort_of
from hub.store.facts import Facts
from shared.growth.finding import GROWING, JUMPED, STEADY
from shared.status.indicators import indicator_conditions
from shared.status.records import IndicatorCondition
from shared.status.text import state_name
from shared.text import number
from shared.times import moment, to_minute


def changes_of(facts: Facts, line: Timeline, status: AssetStatus, since: float, now: float) -> list[Change]:
    """Those of its condition first, which have no time of their own, and then the others as they came."""
    dated = [*_service(facts, line, status, since, now), *_work(line, since), *_alarms(facts, status.asset, since)]
    found: list[tuple[float | None, str, str]] = [(None, *own) for own in _conditions(facts, line, status, since)]
    return [
        Change(asset=status.asset, time=None if time is None else moment(round(time)), change=change, text=text)
        for time, change, text in [*found, *sorted(dated)]
    ]


def _conditions(facts: Facts, line: Timeline, status: AssetStatus, since: float) -> Iterator[tuple[str, str]]:
    """Each indicator beside the last summary in which the machine ran before that time."""
    if line.member.watched is None or status.as_of is None or status.as_of.timestamp() <= since:
        return
    earlier = {}
    for summary in facts.running_before(status.asset, since, most=1):
        earlier = {own.name: own for own in indicator_conditions(line.member.watched, summary.outlook(), None, [])}
    for own in status.indicators:
        then = earlier.get(own.name)
        if then and then.state is not None and own.state is not None and own.state != then.state:
            change = "worse" if own.state > then.state else "better"
            yield change, f"its {own.name} went from {state_name(then.state)} to {state_name(own.state)}"
        if own.growth and (own.verdict == GROWING or (own.verdict == JUMPED and not (then and then.verdict == JUMPED))):
            yield own.verdict, f"its {own.name} has {own.growth.text}{_as_it_was(then)}"
        elif then and then.verdict in (GROWING, JUMPED) and own.verdict == STEADY:
            yield "better", f"its {own.name} is steady again"
        elif then and own.indicator.is_wear and _has_lost_time(then, own):
            left = number(own.remaining_hours.p50, 3)
            yield "worse", f"its {own.name} reaches the limit in about {left} hours{_as_it_was(then)}"


def _has_lost_time(then: IndicatorCondition, own: IndicatorCondition) -> bool:
    before, after = then.remaining_hours.p50, own.remaining_hours.p50
    return before is not None and after is not None and after < before / 2


def _as_it_was(then: IndicatorCondition | None) -> str:
    if then is None or then.level is None:
        return ""
    text = f"; it was at {number(then.level, 3)} {then.unit}".rstrip()
    if then.verdict == STEADY:
        return f"{text}, and steady"
    if then.method and then.method != "age":
        return f"{text}, with about {number(then.remaining_hours.p50, 3)} hours left"
    return text


def _service(
    facts: Facts, line: Timeline, status: AssetStatus, since: float, now: float
) -> Iterator[tuple[float, str, str]]:
    entry = line.member.entry
    if entry.retired and entry.retired <= now:
        if entry.retired >= since:
            yield entry.retired, "retired", "it is out of service"
        return
    if entry.installed and entry.installed >= since:
        yield entry.installed, "new", "it was installed"
    elif line.member.watched and (first := next(facts.summaries(status.asset), None)) and first.start >= since:
        yield first.start, "new", "its readings begin"
    if status.stale_since and status.stale_since.timestamp() >= since:
        yield status.stale_since.timestamp(), "stale", str(status.stale_reason)
    if status.maintain_by and since <= status.maintain_by.timestamp() <= now and not status.is_at_limit:
        yield status.maintain_by.timestamp(), "overdue", 'its "maintain by" date has passed'


def _work(line: Timeline, since: float) -> Iterator[tuple[float, str, str]]:
    for stop in line.findings:
        if stop.time >= since and stop.finding not in (PLAIN_STOP, SMALL_JOB):
            yield stop.time, stop.finding, _about(stop)
        elif stop.ends_a_life and stop.back is not None and stop.back >= since:
            yield stop.back, "back in service", f"after its {stop.finding} at {to_minute(moment(stop.time))}"


def _about(stop: Stop) -> str:
    events = [own.event for own in stop.records]
    words = dict.fromkeys(word for event in events for word in (event.item, event.mode, event.text) if word)
    return ", ".join(words) or stop.reason or "it reached its limit"


def _alarms(facts: Facts, asset: str, since: float) -> Iterator[tuple[float, str, str]]:
    """Only the last word on each alarm, so that one which chatters takes one line."""
    latest, raised = {}, {}
    for alarm in facts.alarms(asset):
        if alarm.active:
            raised[alarm.kind] = alarm
        if alarm.time >= since and alarm.kind in raised:
            latest[alarm.kind] = alarm
    for kind, alarm in latest.items():
        what = ADVISORY if sort_of(kind) == ADVISORY else "alarm"
        if alarm.active:
            yield alarm.time, f"{what} raised", alarm.text
        else:
            yield (
                alarm.time,
                f"{what} cleared",
                f"raised at {to_minute(moment(raised[kind].time))}: {raised[kind].text}",
            )
