"""What a fit keeps of a class: a digest of every life, the detail of some, and the summaries of those that it scores.

Only the digests grow with the class, so a class of any size fits in memory.
"""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hub.backtest.cases import Case
from hub.backtest.details import Detail, Draw, detail_of
from hub.backtest.digests import Digest, digest_of, unit_numbers
from hub.parallel.spread import spread_as_read

LEARNING_ROWS = 3000
MOST_WHOLE_LIVES = 300  # in a larger class the learned model gets a draw of each life's moments
MOST_DETAILED_LIVES = 1000  # in a larger class the methods that read the signal get a draw of the lives
FEWEST_DETAILED_FAILURES = 500  # a draw with fewer is topped up, as far as the class has failures

MOST_FOLDS = 20
_MOST_FAILED_UNITS = 100  # that are scored; more would sharpen the scores little, and every forecast takes time
_MOST_SOUND_UNITS = 40  # that never failed, held out to count false warnings
_SUMMARIES_A_UNIT = 30_000  # where units have more than this on average, fewer of them are scored
_FEWEST_UNITS_SHARE = 0.2  # but never fewer than this share of those limits

# Gives every life of the named machines, in the order of their digests.
ReadCases = Callable[[Collection[str]], Iterable[Case]]


@dataclass(frozen=True)
class Study:
    digests: Sequence[Digest]
    held_out: Sequence[dict[int, Case]] = ()  # for each fold the lives that it scores, by their place in `digests`


def study_of(cases: Sequence[Case]) -> Study:
    """For lives that are all in memory."""
    digests = spread_as_read(digest_of, cases, rows_of=lambda case: len(case.ages))
    return read_study(digests, lambda machines: (case for case in cases if case.unit in machines))


def read_study(digests: Sequence[Digest], read_cases: ReadCases) -> Study:
    """Choose the lives to look at closely, and read those machines' summaries a few at a time."""
    draws, fold_of = _draws(digests), _folds(digests)
    held_out: list[dict[int, Case]] = [{} for _ in set(fold_of.values())]
    machines = {digests[life].unit for life in (*draws, *fold_of)}
    lives = [life for life, digest in enumerate(digests) if digest.unit in machines]

    def drawn_cases() -> Iterator[tuple[Case, Draw]]:
        for life, case in zip(lives, read_cases(machines), strict=True):
            if life in fold_of:
                held_out[fold_of[life]][life] = case
            if life in draws:
                yield case, draws[life]

    found = spread_as_read(_detail, drawn_cases(), rows_of=lambda drawn: len(drawn[0].ages))
    details = dict(zip(draws, found, strict=True))
    return Study([replace(digest, detail=details.get(life)) for life, digest in enumerate(digests)], held_out)


def _detail(drawn: tuple[Case, Draw]) -> Detail:
    return detail_of(*drawn)


def _draws(digests: Sequence[Digest]) -> dict[int, Draw]:
    """By life, in order. Those that are left out train only the methods that go by ages, states and faults."""
    order = np.random.default_rng(0).permutation(len(digests)).tolist()
    even = set(order[:MOST_DETAILED_LIVES])
    failures = [life for life in order if digests[life].failed]
    lives = sorted(even.union(failures[:FEWEST_DETAILED_FAILURES]))
    in_class = Counter(digest.failed for digest in digests)
    in_draw = Counter(digests[life].failed for life in lives)
    return {
        life: Draw(
            stands_for=in_class[digests[life].failed] / in_draw[digests[life].failed],
            is_extra=life not in even,
            thinning=thinning,
        )
        for life, thinning in zip(lives, _thinnings([digests[life] for life in lives]), strict=True)
    }


def _thinnings(digests: Sequence[Digest]) -> list[tuple[int, int] | None]:
    """For each life of a large class, the first of its samples to keep and the step to the next.

    Failed and open lives each get their own share of the rows, so that a thousand healthy machines do not crowd
    out thirty failures.
    """
    if len(digests) <= MOST_WHOLE_LIVES:
        return [None] * len(digests)
    rng, shares = np.random.default_rng(0), {True: 2 / 3, False: 1 / 3}
    steps = {
        failed: math.ceil(sum(own.samples for own in digests if own.failed == failed) / (share * LEARNING_ROWS))
        for failed, share in shares.items()
    }
    return [(int(rng.integers(steps[own.failed])), steps[own.failed]) for own in digests]


def _folds(digests: Sequence[Digest]) -> dict[int, int]:
    """By life, the fold that holds it out. Empty if none has failed."""
    units = unit_numbers(digests)
    rows: Counter[int] = Counter()
    for unit, digest in zip(units, digests, strict=True):
        rows[unit] += digest.rows
    failed = dict.fromkeys(unit for unit, digest in zip(units, digests, strict=True) if digest.failed)
    if not failed:
        return {}
    tested = _first_units(list(failed), rows, _MOST_FAILED_UNITS)
    sound = _first_units([unit for unit in rows if unit not in failed], rows, _MOST_SOUND_UNITS)
    folds = min(MOST_FOLDS, len(tested))
    fold_of = {unit: place % folds for place, unit in enumerate(tested + sound)}
    return {life: fold_of[unit] for life, unit in enumerate(units) if unit in fold_of}


def _first_units(units: list[int], rows: Counter[int], most: int) -> list[int]:
    """Up to `most`, and fewer if their histories are long, since all their summaries stay in memory."""
    totals = np.cumsum([rows[unit] for unit in units[:most]])
    affordable = int(np.sum(totals <= most * _SUMMARIES_A_UNIT))
    return units[: max(affordable, round(most * _FEWEST_UNITS_SHARE))]
