"""The three points by which an analysis reports a distribution."""

import msgspec


class Percentiles(msgspec.Struct, frozen=True):
    """All three are None where the data give no distribution."""

    p10: float | None = None
    p50: float | None = None
    p90: float | None = None
