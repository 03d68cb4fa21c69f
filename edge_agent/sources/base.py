"""What every source offers to the pipeline."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Set
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from shared.arrays import Floats
from shared.indicators.settings import Channel, Tag

if TYPE_CHECKING:
    from shared.diagnosis.kept import Capture


@dataclass(frozen=True)
class Block:
    """Rows in rising time order. An unreadable value is NaN."""

    times: Floats
    values: dict[Tag, Floats]
    doubted: dict[Tag, NDArray[np.bool_]]  # the source itself marks these as bad
    stale: dict[Tag, NDArray[np.bool_]] = field(default_factory=dict)  # nothing fresh came; the value is NaN

    def __getitem__(self, rows: slice) -> "Block":
        return Block(
            self.times[rows],
            {tag: values[rows] for tag, values in self.values.items()},
            {tag: flags[rows] for tag, flags in self.doubted.items()},
            {tag: flags[rows] for tag, flags in self.stale.items()},
        )


@dataclass(frozen=True)
class Probed:
    """One look at a tag, for `probe`."""

    value: float = math.nan
    problem: str | None = None  # why the value cannot be used
    time: float | None = None
    raw: str | None = None  # as it came, for a person to read
    words: list[int] | None = None  # Modbus registers
    decodings: dict[str, float] = field(default_factory=dict)  # by byte order
    neighbours: dict[str, float] = field(default_factory=dict)  # by the tag that is one address off
    notes: list[str] = field(default_factory=list)


def is_absurd(value: float) -> bool:
    """No instrument reads this in any unit, but a float's bytes in the wrong order often do."""
    return 0 < abs(value) < 1e-20 or abs(value) > 1e20


class Source(ABC):
    """Rows are looked at with `peek` and used up with `consume`; `save` gives the place to resume from."""

    Settings: ClassVar[type[msgspec.Struct]]
    live: ClassVar[bool] = False  # its rows cannot be read a second time

    failure: str | None = None  # why nothing can be read
    missing: dict[Tag, str]  # tags that cannot be read, and why

    @abstractmethod
    def __init__(self, settings: Any, tags: Set[Tag], saved: bytes | None, clock: Callable[[], float]): ...

    @property
    def state(self) -> str:
        """For the heartbeat: "ok", or what is wrong in words that stay the same while the cause does."""
        return self.failure or "ok"

    @property
    def complete_until(self) -> float:
        """For a live source: no row that is yet to come has this time or an earlier one."""
        return math.inf

    @property
    def midnight_zone(self) -> str | None:
        """The time zone at whose midnights its rows are, if it has one for each day."""
        return None

    def expect(self, channels: Iterable[Channel]) -> None:  # noqa: B027
        """Told which channels read this source, so that it can convert a unit, or warn of one that it contradicts."""

    def captures(self, until: float) -> "list[Capture]":
        """Hands over the waveforms behind the rows just consumed, which end at that time."""
        return []

    def start(self) -> None:  # noqa: B027
        """Begin to read, if that goes on in the background. The first `peek` or `probe` also does."""

    def probe(self) -> dict[Tag, Probed]:
        """Look at every tag once, in the first row that has a good value for it. The source is then used up."""
        while (block := self.peek(final=True)) is not None and not len(block.times):
            self.consume(0)
        found = {tag: Probed(problem=why) for tag, why in self.missing.items()}
        if block is None:
            return found
        for tag in block.values.keys() - found.keys():
            values, doubted = block.values[tag], block.doubted.get(tag, np.zeros(len(block.times), bool))
            row = int(np.argmax(~np.isnan(values) & ~doubted))
            problem = "bad quality" if doubted[row] else None
            if math.isnan(values[row]):
                problem = "not a number"
            found[tag] = Probed(float(values[row]), problem, float(block.times[row]))
        return found

    @abstractmethod
    def peek(self, final: bool) -> Block | None:
        """The next rows; None at the end. `final` means that no more will be waited for."""

    @abstractmethod
    def consume(self, rows: int) -> None: ...

    def pass_over(self, time: float) -> None:  # noqa: B027
        """Rows up to this time now come too late. A source may offer them all the same, as monitors ignore them."""

    def rewind(self) -> None:  # noqa: B027
        """Offer again whatever history there still is. A live source has none."""

    @abstractmethod
    def save(self) -> bytes: ...

    @abstractmethod
    def remarks(self) -> list[str]:
        """What was left out so far, for `status`."""

    @abstractmethod
    def close(self) -> None: ...
