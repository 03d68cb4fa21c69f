"""What the monitor for compressors and pumps keeps across a restart. New fields need defaults, for older memories."""

import msgspec

from shared.growth.history import LevelHistory
from shared.indicators.cadence import Cadence
from shared.indicators.instruments import Instruments
from shared.indicators.level.probes import ProbeMemory
from shared.indicators.level.states import Condition
from shared.indicators.level.transients import Transients
from shared.indicators.periods import Period
from shared.parameters import CarriedAge
from shared.vibration.trail import SavedAverages


class Repair(msgspec.Struct, frozen=True, array_like=True):
    """A repair that was recorded in the middle of a life."""

    time: int
    age: int  # the life's running seconds by then


class Memory(msgspec.Struct):
    condition: Condition = msgspec.field(default_factory=Condition)
    cadence: Cadence = msgspec.field(default_factory=Cadence)
    instruments: Instruments = msgspec.field(default_factory=Instruments)
    period: Period | None = None
    averages: SavedAverages | None = None
    repair: Repair | None = None  # the latest in this life
    transients: Transients = msgspec.field(default_factory=Transients)
    history: LevelHistory | None = None  # of closed periods; release 0.2 kept none
    series: tuple[str, str] | None = None  # the level's unit and sensors
    carried: CarriedAge | None = None
    since: int = 0  # the first period's start, with those
    probes: ProbeMemory = msgspec.field(default_factory=ProbeMemory)

    @property
    def repair_time(self) -> int | None:
        return self.repair.time if self.repair else None

    def begin_series(self) -> None:
        """What the old sensors read says nothing of the new ones. The machine's life goes on."""
        self.since = self.period.end if self.period else 0
        self.history, self.averages, self.transients = LevelHistory(), None, Transients()
        self.probes = ProbeMemory()
        self.condition.forget_level()
        self.instruments.forget_readings()
