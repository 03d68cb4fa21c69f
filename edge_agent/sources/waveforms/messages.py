"""Blocks in MQTT messages."""

import math
from typing import Any

import numpy as np

from edge_agent.sources.payloads import as_number, as_time, read_json
from shared.errors import SkidwatchError
from shared.waveforms.block import Waves, numbered_channels
from shared.waveforms.sensor_units import sensor_unit

_TYPES = {"float32": "<f4", "int16": "<i2", "float32-be": ">f4", "int16-be": ">i2"}


def read_message(payload: bytes, form: str, channels: int) -> Waves:
    """Binary samples are interleaved and have no header."""
    if form == "json":
        return _json_block(read_json(payload))
    kind = np.dtype(_TYPES[form])
    if not payload or len(payload) % (kind.itemsize * channels):
        raise SkidwatchError(f"its length does not fit format = {form!r} and channels = {channels}")
    if payload[:2] in (b'{"', b"{ ", b"{\n") and payload[:200].isascii():
        raise SkidwatchError('it is JSON; set format = "json"')
    full_scale = 32767 if kind.kind == "i" else math.inf
    return Waves(numbered_channels(np.frombuffer(payload, kind), channels), full_scale=full_scale)


def _json_block(document: Any) -> Waves:
    fields = document if isinstance(document, dict) else {"samples": document}
    samples = fields.get("samples")
    if isinstance(samples, list):
        lists = samples if samples and isinstance(samples[0], list) else [samples]
        samples = {str(i): one for i, one in enumerate(lists, 1)}
    try:
        channels = {name: np.array(one, dtype=float) for name, one in samples.items()}  # type: ignore[union-attr]
        if not channels or any(one.ndim != 1 for one in channels.values()):
            raise ValueError
    except (AttributeError, TypeError, ValueError, OverflowError):
        raise SkidwatchError("'samples' must be a list of numbers, or a list or table of such lists") from None
    rate, rpm = (None if fields.get(key) is None else as_number(fields[key]) for key in ("rate", "rpm"))
    if rate is not None and not 0 < rate < math.inf:
        raise SkidwatchError("'rate' must be a number of samples a second")
    unit = fields.get("unit")
    units = dict.fromkeys(channels, unit) if isinstance(unit, str) and sensor_unit(unit) else {}
    return Waves(channels, rate, rpm, as_time(fields["time"]) if "time" in fields else None, units=units)
