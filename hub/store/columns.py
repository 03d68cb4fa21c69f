"""An asset's summaries as columns, for fits, which read millions of them."""

from dataclasses import dataclass
from itertools import chain
from math import nan

import msgspec
import numpy as np

from hub.store.facts import Facts
from shared.arrays import Floats, Indices

_decode_channels = msgspec.json.Decoder(list[dict[str, float | None]]).decode


@dataclass(frozen=True)
class Columns:
    """The summaries that have a level and a life, in time order, with a `Summary`'s units. A missing value is NaN."""

    seconds: Indices
    running: Indices
    life: Indices
    age: Indices
    state: Indices
    level: Floats
    channels: dict[str, Floats]


def read_columns(facts: Facts, asset: str, with_channels: bool = True, since: int = 0) -> Columns:
    """Of the level's present series. Decoding the channels takes much of the time, so they can be left out."""
    described = facts.descriptions.of(asset)
    rows = "FROM summaries WHERE asset = ? AND start >= ? AND level IS NOT NULL AND life IS NOT NULL ORDER BY start"
    execute, asked = facts._db.conn.execute, (asset, max(since, described[0].since if described else 0))
    with facts._db.atomic():
        found = execute(f"SELECT level, seconds, running, life, age, coalesce(state, 0) {rows}", asked)
        levels, *numbers = np.fromiter(chain.from_iterable(found), float).reshape(-1, 6).T
        texts = [text for (text,) in execute(f"SELECT channels {rows}", asked)] if with_channels else []
    means = _decode_channels(f"[{','.join(texts)}]")
    channels = {
        name: np.array([own.get(name, nan) for own in means], dtype=float) for name in dict.fromkeys(chain(*means))
    }
    seconds, running, life, age, state = (column.astype(np.int64) for column in numbers)
    return Columns(seconds, running, life, age, state, levels.copy(), channels)
