"""`backtest --duty`: a table's values as they would have been at one duty."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hub.analysis.history import Sheet
from hub.models.normal import Column, History, Learned, learn_normal
from shared.arrays import Floats
from shared.errors import SkidwatchError
from shared.normal.remainders import Rows, is_known
from shared.text import count
from shared.vibration.limits import Limits

log = logging.getLogger(__name__)

_HEALTHY_SHARE = 0.25  # of a typical unit's rows
_HARD_DUTY = 0.95  # the quantile of the level that the duty alone gives


@dataclass(frozen=True)
class Correction:
    learned: Learned
    duty: Sequence[str]
    reference: Floats  # each signal's healthy level at the duty that it is corrected to

    def applied(self, sheet: Sheet) -> Sheet:
        """Without the duty's columns. A row whose duty is missing, or was never seen, has no values."""
        normal = self.learned.normal
        duty = sheet.columns([channel.name for channel in normal.duty])
        known = is_known(normal, duty)
        if not known.all():
            rows = count(int((~known).sum()), "row")
            log.warning("%s: %s left out, for a duty that is missing or was never seen", sheet.table.path, rows)
        effects = np.where(known[:, None], self.learned.fit.predict(duty) - self.reference, np.nan)
        values = {name: column for name, column in sheet.values.items() if name not in self.duty}
        for signal, effect in zip(normal.signals, effects.T, strict=True):
            values[signal.name] = values[signal.name] - effect
        return replace(sheet, values=values)


def learn_correction(sheet: Sheet, duty: Sequence[str], limits: Limits) -> Correction:
    """From the first rows of every unit, the same number of each, so that no unit's end has a say.

    A limit is first reached at the hardest duty, so the values are corrected to that; or, if a healthy unit would be
    in alarm there, to the usual one.
    """
    early = max(1, round(_HEALTHY_SHARE * float(np.median([len(rows) for rows in sheet.units.values()]))))
    rows = np.concatenate([own[:early] for own in sheet.units.values()])
    signals = [name for name in sheet.values if name not in duty]
    history = History(
        rows=Rows(np.arange(len(rows), dtype=float), sheet.columns(signals)[rows], sheet.columns(duty)[rows]),
        signals=[Column(name=name) for name in signals],
        duty=[Column(name=name) for name in duty],
        dated=False,
    )
    try:
        learned = learn_normal(history)
    except SkidwatchError as error:
        raise SkidwatchError(f"{sheet.table.path}: cannot correct for --duty: {error}") from None
    for note in learned.normal.notes:
        log.warning("%s: %s", sheet.table.path, note)
    seen = history.columns_for(learned.normal).duty
    expected = learned.fit.predict(seen[~np.isnan(seen).any(axis=1)])
    reference = expected[np.argsort(expected[:, 0])[int(_HARD_DUTY * (len(expected) - 1))]]
    if reference[0] >= limits.alarm:
        reference = expected.mean(axis=0)
    return Correction(learned, duty, reference)
