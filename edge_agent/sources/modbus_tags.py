"""Modbus tags: where a value lies, how its words decode, and which values share a request."""

import re
import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from shared.errors import SkidwatchError, choices

ORDERS = ("ABCD", "CDAB", "BADC", "DCBA")  # A is the most significant byte; as they come on the wire
FORMATS = {
    "int16": "h",
    "uint16": "H",
    "int32": "i",
    "uint32": "I",
    "int64": "q",
    "uint64": "Q",
    "float32": "f",
    "float64": "d",
}
MOST_REGISTERS, MOST_BITS = 125, 2000  # in one request

_TABLES = {"0": "coil", "1": "discrete", "3": "input", "4": "holding"}
_TAG = re.compile(
    r"(?:(?P<device>\d{1,3})/)?"
    r"(?:(?P<table>coil|discrete|input|holding):(?P<offset>\d{1,5})|(?P<digit>[0134])(?P<number>\d{4,5}))"
    r"(?:\.(?P<bit>\d{1,2}))?(?P<options>(?::\w+){0,2})",
    re.ASCII,
)


@dataclass(frozen=True, order=True)
class Point:
    device: int
    table: str
    address: int  # from 0, as on the wire
    format: str
    order: str
    bit: int | None = None

    @property
    def is_bit(self) -> bool:
        return self.bit is not None or self.table in ("coil", "discrete")

    @property
    def end(self) -> int:
        return self.address + struct.calcsize(FORMATS[self.format]) // 2

    def decode(self, words: Sequence[int]) -> float:
        """The value that its registers hold.

        >>> Point(1, "holding", 0, "float32", "CDAB").decode([0x8000, 0x4365])
        229.5
        """
        if self.is_bit:
            return float(words[0] >> (self.bit or 0) & 1)
        ordered = words[::-1] if self.order in ("CDAB", "DCBA") else words
        packed = struct.pack(f"{'<' if self.order in ('BADC', 'DCBA') else '>'}{len(words)}H", *ordered)
        return float(struct.unpack(f">{FORMATS[self.format]}", packed)[0])

    def decodings(self, words: Sequence[int]) -> dict[str, float]:
        return {} if self.is_bit else {order: replace(self, order=order).decode(words) for order in ORDERS}


def parse_tag(tag: str, device: int, format: str | None, order: str) -> Point:
    """The other arguments are the source's defaults.

    >>> parse_tag("7/40001:int16", 1, None, "ABCD") == parse_tag("holding:0", 7, "int16", "ABCD")
    True
    """
    match = _TAG.fullmatch(tag)
    if not match:
        raise SkidwatchError(
            f'the tag {tag!r} is not a Modbus address; write "holding:0:float32" or "input:0:int16", which count '
            'from 0 as on the wire, or "40001:float32" and "30001:int16", which are the same two registers'
        )
    table = match["table"] or _TABLES[match["digit"]]
    address = int(match["offset"]) if match["table"] else int(match["number"]) - 1
    bit = int(match["bit"]) if match["bit"] else None
    for option in match["options"].split(":")[1:]:
        if option.upper() in ORDERS:
            order = option.upper()
        elif option in FORMATS:
            format = option
        else:
            meant = "float32" if option.lower() in ("float", "real") else option
            raise SkidwatchError(f"the tag {tag!r} has an unknown {option!r}; {choices(meant, [*FORMATS, *ORDERS])}")
    point = Point(int(match["device"] or device), table, address, "uint16", order, bit)
    if point.is_bit and (match["options"] or (bit is not None and (bit > 15 or table in ("coil", "discrete")))):
        raise SkidwatchError(f"the tag {tag!r}: a register's bits are .0 to .15, and a bit has no format or byte order")
    if not point.is_bit:
        if format is None:
            raise SkidwatchError(f'the tag {tag!r} needs a format, as in "{tag}:float32"; or set format for the source')
        point = replace(point, format=format)
    if address < 0:
        raise SkidwatchError(
            f'the tag {tag!r}: numbers count from 1; the first is "{table}:0" or "{match["digit"]}0001"'
        )
    if point.end > 65536 or point.device > 255:
        raise SkidwatchError(f"the tag {tag!r}: addresses end at 65535, and devices at 255")
    return point


def shifted(tag: str, by: int) -> str:
    """The tag of a neighbouring address, in the same notation.

    >>> shifted("2/40010:int16", -1), shifted("input:9", 1)
    ('2/40009:int16', 'input:10')
    """
    match = _TAG.fullmatch(tag)
    assert match
    part = "offset" if match["table"] else "number"
    text = str(int(match[part]) + by).zfill(0 if match["table"] else len(match[part]))
    return tag[: match.start(part)] + text + tag[match.end(part) :]


class Group:
    """Points of one device and table, in order of address, that one request reads."""

    def __init__(self, points: Sequence[Point]) -> None:
        self.points, self.device, self.table = points, points[0].device, points[0].table
        self.start, self.end = points[0].address, max(point.end for point in points)

    def halves(self) -> list["Group"]:
        """Empty if all its points are in the same registers."""
        spans = sorted({(point.address, point.end) for point in self.points})
        if len(spans) == 1:
            return []
        first = set(spans[: len(spans) // 2])
        return [Group([p for p in self.points if ((p.address, p.end) in first) == side]) for side in (True, False)]


def plan_reads(points: Iterable[Point], max_registers: int, read_across: int) -> list[Group]:
    """No value is split between requests, as its halves could then be from different scans."""
    runs: list[list[Point]] = []
    end = 0
    for point in sorted(set(points), key=lambda p: (p.device, p.table, p.address, p.end)):
        first = runs[-1][0] if runs else None
        most = MOST_BITS if point.table in ("coil", "discrete") else max_registers
        if (
            first
            and (first.device, first.table) == (point.device, point.table)
            and point.address <= end + read_across
            and point.end - first.address <= most
        ):
            runs[-1].append(point)
            end = max(end, point.end)
        else:
            runs.append([point])
            end = point.end
    return [Group(run) for run in runs]
