"""Reading a block file of any kind. Its content shows the kind, whatever its name."""

from collections.abc import Collection
from dataclasses import replace

from shared.errors import SkidwatchError
from shared.tables.layout import detect_encoding, split_lines
from shared.tables.options import TableOptions
from shared.waveforms import labview
from shared.waveforms.block import Waves, pick_channels
from shared.waveforms.text import read_text
from shared.waveforms.uff import is_universal, read_uff
from shared.waveforms.wav import read_wav


def read_block(data: bytes, wanted: Collection[str] | None, options: TableOptions) -> Waves:
    """The wanted channels of a WAV, LabVIEW, universal or delimited text file; or with None, all of them."""
    if data.startswith((b"RIFF", b"RF64")):
        waves = read_wav(data)
        every = list(waves.channels.values())
        places = pick_channels(list(waves.channels), wanted)
        return replace(waves, channels={name: every[place] for name, place in places.items()})
    if data.startswith(b"TDSm"):
        raise SkidwatchError("this is a TDMS file; save it as a LabVIEW text file (.lvm), CSV or WAV")
    if is_universal(data[:200].decode("latin-1")) and b"\n    58b" in data:
        raise SkidwatchError("this is a binary universal file (58b); export it as ASCII")
    encoding, mark = detect_encoding(data, options.encoding)
    text = data[mark:].decode(encoding, "replace").rstrip("\x1a")
    if text.startswith(labview.MARK):
        return labview.read_labview(split_lines(text), wanted)
    if is_universal(text[:200]):
        return read_uff(split_lines(text), wanted)
    return read_text(split_lines(text), wanted, options.decimal)
