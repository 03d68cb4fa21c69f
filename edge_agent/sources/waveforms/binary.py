"""Blocks in WAV files and in MQTT messages."""

import math
import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_agent.sources.payloads import as_number, as_time, read_json
from edge_agent.sources.waveforms.features import Waves
from shared.arrays import Floats
from shared.errors import SkidwatchError

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_TYPES = {"float32": "<f4", "int16": "<i2", "float32-be": ">f4", "int16-be": ">i2"}


def read_wav(data: bytes) -> Waves:
    """Whole-number samples become shares of full scale. Python's own reader knows no floats or extensible header."""
    form, place = b"", 12
    while place + 8 <= len(data):
        name, size = struct.unpack_from("<4sI", data, place)
        body, place = data[place + 8 : place + 8 + size], place + 8 + size + size % 2
        if name == b"fmt ":
            form = body
        elif name == b"data" and len(form) >= 16:
            if not size or len(body) < size:
                break
            return _wav_samples(form, body)
    raise SkidwatchError("the WAV file is cut short, or was never closed")


def _wav_samples(form: bytes, body: bytes) -> Waves:
    kind, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", form)
    used = bits
    if kind == _EXTENSIBLE and len(form) >= 26:
        used, _, kind = struct.unpack_from("<HIH", form, 18)
    if not channels or not rate or (kind, bits) not in ((_PCM, 16), (_PCM, 24), (_PCM, 32), (_FLOAT, 32), (_FLOAT, 64)):
        raise SkidwatchError("a WAV file must hold 16, 24 or 32-bit PCM, or floats")
    width = bits // 8
    body = body[: len(body) - len(body) % (width * channels)]
    if kind == _FLOAT:
        return Waves(_numbered(np.frombuffer(body, f"<f{width}"), channels), rate)
    padded = np.zeros((len(body) // width, 4), np.uint8)
    padded[:, 4 - width :] = np.frombuffer(body, np.uint8).reshape(-1, width)
    return Waves(_numbered(padded.view("<i4") / 2**31, channels), rate, full_scale=1 - 2.0 ** (1 - (used or bits)))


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
    return Waves(_numbered(np.frombuffer(payload, kind), channels), full_scale=full_scale)


def _numbered(interleaved: NDArray[Any], channels: int) -> dict[str, Floats]:
    with np.errstate(invalid="ignore"):
        return {str(i): column.astype(float) for i, column in enumerate(interleaved.reshape(-1, channels).T, 1)}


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
    return Waves(channels, rate, rpm, as_time(fields["time"]) if "time" in fields else None)
