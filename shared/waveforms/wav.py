"""Blocks in WAV files."""

import struct

import numpy as np

from shared.errors import SkidwatchError
from shared.waveforms.block import Waves, numbered_channels

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_UNKNOWN_FROM = 0x7FFF0000  # a recorder that streams writes a length of 0, or about the largest that there is


def read_wav(data: bytes) -> Waves:
    """Whole-number samples become shares of full scale. Python's own reader knows no floats or extensible header."""
    form, place = b"", 12
    while place + 8 <= len(data):
        name, size = struct.unpack_from("<4sI", data, place)
        start, place = place + 8, place + 8 + size + size % 2
        if name == b"fmt ":
            form = data[start : start + size]
        elif name == b"data" and len(form) >= 16:
            if (not size or size >= _UNKNOWN_FROM) and len(data) > start:
                return _wav_samples(form, data[start:])
            if not size or len(data) < start + size:
                break
            return _wav_samples(form, data[start : start + size])
    raise SkidwatchError("the WAV file is cut short, or holds no samples")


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
        return Waves(numbered_channels(np.frombuffer(body, f"<f{width}"), channels), rate)
    padded = np.zeros((len(body) // width, 4), np.uint8)
    padded[:, 4 - width :] = np.frombuffer(body, np.uint8).reshape(-1, width)
    return Waves(
        numbered_channels(padded.view("<i4") / 2**31, channels), rate, full_scale=1 - 2.0 ** (1 - (used or bits))
    )
