"""The simulated plant: its machines, and what happens to each. Every figure here is invented.

Times are days before the readings end, so that the plant is the same on any date.
"""

from dataclasses import dataclass
from typing import Literal

from shared.times import DAY, HOUR
from shared.vibration.limits import Limits, shaft_limits, velocity_limits

RECORD_DAYS = 11 * 365  # of work orders
IMPORTED_YEARS = 2  # of readings; the historian's export ends where the gateways begin
GATEWAY_DAYS = 100
READING_DAYS = 365 * IMPORTED_YEARS + GATEWAY_DAYS
OUTAGE_DAYS = 30  # of the link
ROW_SECONDS = 2 * HOUR
PERIOD_SECONDS = 4 * HOUR  # of a summary
ROWS_A_DAY = DAY // ROW_SECONDS

BEARING_ALARM, BEARING_LIMIT = 95, 110  # °C
RPM = 2980  # of the pumps


@dataclass(frozen=True, kw_only=True)
class Part:
    """What a work order names, as in ISO 14224."""

    subunit: str
    item: str
    mode: str
    text: str


@dataclass(frozen=True, kw_only=True)
class Design:
    kind: str
    asset_class: str
    limit_setting: str  # its line in the assets' file
    limits: Limits
    unit: str
    probes: tuple[str, ...]
    planned_cost: int
    failure_cost: int  # with lost production
    parts: dict[Part, float]  # their failures a year


@dataclass(frozen=True, kw_only=True)
class Stop:
    """A trip and a caught fault end a rise in vibration. A sudden failure has none."""

    cause: Literal["trip", "caught fault", "sudden failure", "overhaul", "spurious trip"]
    days_ago: float
    days: float
    part: Part | None = None
    rise_days: float = 0  # of running


@dataclass(frozen=True, kw_only=True)
class Machine:
    name: str
    design: Design
    stops: tuple[Stop, ...] = ()
    stands_in_for: str | None = None  # the two take turns
    has_thermometers: bool = False  # on a bearing and in the cooling water
    has_waveforms: bool = False  # which take the place of all its other readings at the gateway
    fouling: float | None = None  # the share of its efficiency that it has lost; None with no process readings
    unbalance_days: float = 0  # this and the next two: for how long it has had that fault
    warming_days: float = 0
    frozen_probe_days: float = 0


@dataclass(frozen=True, kw_only=True)
class Choke:
    name: str
    worn: float  # the share of its limit
    is_metered: bool = False  # or its rates are held from a monthly well test
    sand_days: int = 0


@dataclass(frozen=True, kw_only=True)
class Platform:
    """An installation with one gateway."""

    name: str
    machines: tuple[Machine, ...]
    chokes: tuple[Choke, ...]

    @property
    def gateway(self) -> str:
        return f"gw-{self.name}"


_ROTOR_BEARING = Part(subunit="compressor unit", item="radial bearing", mode="VIB", text="High vibration")
_GAS_SEAL = Part(subunit="shaft seal system", item="dry gas seal", mode="ELP", text="Seal vent flow high")
_SENSOR = Part(subunit="control and monitoring", item="sensors", mode="AIR", text="Transmitter failed")
_OIL_PUMP = Part(subunit="lubrication system", item="pump", mode="LOO", text="Lube oil pressure low")
PUMP_BEARING = Part(subunit="pump unit", item="radial bearing", mode="VIB", text="Bearing noisy")
PUMP_SEAL = Part(subunit="pump unit", item="seals", mode="ELP", text="Seal leaking")
_COUPLING = Part(subunit="power transmission", item="coupling to the driver", mode="VIB", text="Coupling worn")

COMPRESSOR = Design(
    kind="compressor",
    asset_class="export-gas",
    limit_setting="rpm = 3600",
    limits=shaft_limits(3600),
    unit="um",
    probes=("shaft_x", "shaft_y"),
    planned_cost=120_000,
    failure_cost=900_000,
    parts={_ROTOR_BEARING: 0.18, _GAS_SEAL: 0.07, _SENSOR: 0.04, _OIL_PUMP: 0.03},
)
PUMP = Design(
    kind="pump",
    asset_class="water-injection",
    limit_setting='velocity_table = "10816-7/II-large"',
    limits=velocity_limits("10816-7/II-large"),
    unit="mm/s",
    probes=("casing",),
    planned_cost=35_000,
    failure_cost=220_000,
    parts={PUMP_BEARING: 0.15, PUMP_SEAL: 0.07, _COUPLING: 0.04},
)

SHUTDOWN = Stop(cause="overhaul", days_ago=540, days=12)  # every machine stands, and some are overhauled


def _trip(days_ago: float, part: Part, rise_days: float) -> Stop:
    return Stop(cause="trip", days_ago=days_ago, days=6, part=part, rise_days=rise_days)


def _caught(days_ago: float, part: Part, rise_days: float) -> Stop:
    return Stop(cause="caught fault", days_ago=days_ago, days=3, part=part, rise_days=rise_days)


def _sudden(days_ago: float, part: Part) -> Stop:
    return Stop(cause="sudden failure", days_ago=days_ago, days=3, part=part)


PLATFORMS = (
    Platform(
        name="alpha",
        machines=(
            Machine(name="K-101", design=COMPRESSOR, stops=(SHUTDOWN,), has_thermometers=True, warming_days=25),
            Machine(name="P-110A", design=PUMP, stops=(_trip(2, PUMP_BEARING, 45),)),
            Machine(name="P-110B", design=PUMP, stops=(SHUTDOWN,), stands_in_for="P-110A"),
        ),
        chokes=(Choke(name="CV-120", worn=0.45, is_metered=True), Choke(name="CV-121", worn=0.2)),
    ),
    Platform(
        name="bravo",
        machines=(
            Machine(name="K-201", design=COMPRESSOR, stops=(SHUTDOWN, _caught(215, _ROTOR_BEARING, 100))),
            Machine(
                name="K-202",
                design=COMPRESSOR,
                stops=(Stop(cause="spurious trip", days_ago=330, days=0.5),),
                frozen_probe_days=9,
            ),
            Machine(name="P-210", design=PUMP, stops=(SHUTDOWN,), has_waveforms=True, unbalance_days=80),
        ),
        chokes=(Choke(name="CV-220", worn=0.35), Choke(name="CV-221", worn=0.8, is_metered=True, sand_days=35)),
    ),
    Platform(
        name="charlie",
        machines=(
            Machine(name="K-301", design=COMPRESSOR, stops=(_trip(410, _ROTOR_BEARING, 65),), fouling=0.02),
            Machine(name="P-310", design=PUMP, stops=(_trip(655, PUMP_BEARING, 55), _sudden(270, PUMP_SEAL))),
            Machine(name="P-311", design=PUMP, stops=(_caught(700, _COUPLING, 80), _caught(160, PUMP_BEARING, 70))),
        ),
        chokes=(Choke(name="CV-320", worn=0.3), Choke(name="CV-321", worn=0.45)),
    ),
)
MACHINES = tuple(machine for platform in PLATFORMS for machine in platform.machines)
CHOKES = tuple(choke for platform in PLATFORMS for choke in platform.chokes)
