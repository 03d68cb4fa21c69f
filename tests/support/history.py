"""A simulated compressor's records, made by the real monitor, and a gateway's way of handing them to a store."""

from functools import cache
from itertools import count, groupby

import msgspec
import numpy as np
from msgspec.structs import replace

from hub.analysis.history import summarise
from shared.indicators.level.monitor import VibrationMonitor
from shared.indicators.level.settings import VibrationSettings
from shared.indicators.monitor import Tuning
from shared.parameters import Models, WeibullLife
from shared.times import HOUR
from shared.wire.messages import Batch
from shared.wire.records import encode_record
from tests.support.site import T0, lives

_STREAMS = count()
_BY_TREND = Models(method="trend", age=WeibullLife(2, 300, 9))
_SETTINGS = {"kind": "compressor", "rpm": 3600, "channels": {"x": {"source": "file", "tag": "x", "unit": "um"}}}


def records_of(levels, asset="K", models=_BY_TREND, judged=True):
    monitor = VibrationMonitor(asset, msgspec.convert(_SETTINGS, VibrationSettings), HOUR, None, list)
    monitor.use(Tuning(models))
    if not judged:
        monitor.spare_forecasts(before=np.inf)
    times = T0 + HOUR * np.arange(len(levels), dtype=float)
    return [monitor.describe(T0), *summarise(monitor, times, {"x": np.array(levels, dtype=float)})]


def history(seed):
    """Three failures, an excursion over the limit, and an open life."""
    return list(_history(seed % 2))


@cache
def _history(seed):
    return records_of([90] * 30 + [230] * 3 + lives(3, seed) + [90] * 50)


def merged(summaries, hours):
    """Hourly summaries as a gateway that is short of bytes would send them."""
    found = []
    for _, group in groupby(summaries, lambda s: (s.start // (hours * HOUR), s.life, s.state, s.stopped)):
        first, *_ = parts = list(group)
        last, levels = parts[-1], [s.level for s in parts if s.level is not None]
        sums = {name: sum(getattr(s, name) for s in parts) for name in ("seconds", "rows", "running")}
        level, peak = (float(np.mean(levels)), max(s.peak or 0 for s in parts)) if levels else (None, None)
        last_row = last.start + last.last - first.start
        found.append(replace(last, start=first.start, last=last_row, level=level, peak=peak, **sums))
    return found


class Sender:
    """Each call is a batch in a new stream, as from a wiped gateway."""

    def __init__(self, store, gateway="gw"):
        self.store, self.gateway = store, gateway

    def __call__(self, records, now=T0):
        batch = Batch(1, f"stream-{next(_STREAMS)}", 1, list(map(encode_record, records)))
        with self.store.transaction():
            self.store.gateways.note(self.gateway, now)
            assert self.store.intake.take(self.gateway, batch, now)
