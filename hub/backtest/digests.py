"""A life without its summaries, small enough to keep for every life of a class and to send to every fold."""

from collections.abc import Sequence
from dataclasses import dataclass

from hub.backtest.cases import Case
from hub.backtest.details import Detail
from hub.models.growth import taught_course
from hub.models.markov import Path
from shared.growth.passage import Course


@dataclass(frozen=True, eq=False, slots=True)
class Digest:
    unit: str
    period_seconds: int
    failed: bool
    end: float
    end_time: float
    path: Path
    rows: int
    samples: int
    caught: tuple[Course, ...]  # the faults in it that were repaired short of the limit
    last_fault: Course | None  # the one that it failed by; None if it has not failed, or did so without warning
    detail: Detail | None = None  # if a study has drawn this life


def digest_of(case: Case) -> Digest:
    course = None
    if case.failed or case.caught:
        (history,) = case.histories([len(case.ages) - 1])
        course = taught_course(history, case.limits.limit, at_limit=case.failed)
    return Digest(
        unit=case.unit,
        period_seconds=case.period_seconds,
        failed=case.failed,
        end=case.end,
        end_time=case.end_time,
        path=case.path,
        rows=len(case.ages),
        samples=case.sample_count,
        caught=(course,) if course and not case.failed else (),
        last_fault=course if case.failed else None,
    )


def unit_numbers(cases: Sequence[Digest]) -> list[int]:
    """Lives that share a number are held out together.

    They are numbered by machine if five machines have failed, and otherwise each has its own.
    """
    if len({case.unit for case in cases if case.failed}) < 5:
        return list(range(len(cases)))
    numbers = {unit: number for number, unit in enumerate(dict.fromkeys(case.unit for case in cases))}
    return [numbers[case.unit] for case in cases]
