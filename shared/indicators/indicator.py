"""What sets one watched quantity apart from another, wherever the code or its words must differ."""

from dataclasses import dataclass, replace


@dataclass(frozen=True, kw_only=True)
class Indicator:
    type: str  # its key in `INDICATORS`
    name: str  # as in "its vibration has reached the limit"
    axis_label: str  # of a chart; `{unit}` stands for the level's unit
    at_limit: str  # the state's name there
    row_noun: str  # what is left out when it cannot be used
    explanation: str  # how to read its chart, where that is not plain
    forecast_needs: str  # completes "A forecast takes ..."
    trip_mode: str  # the ISO 14224 failure mode of a trip that has no work order, if there is one
    recent_days: int  # how far back its chart looks at least
    # A measured level has peaks, the standard's zones, a growth forecast and a backtest. Wear is worked out for
    # each day, grows from new, and starts again only when a replacement is recorded.
    is_wear: bool


VIBRATION = Indicator(
    type="vibration",
    name="vibration",
    axis_label="Vibration, {unit}",
    at_limit="Tripped",
    row_noun="reading",
    explanation="",
    forecast_needs="recent readings, and 72 summaries since the last repair",
    trip_mode="VIB",
    recent_days=30,
    is_wear=False,
)

EROSION = Indicator(
    type="erosion",
    name="erosion",
    axis_label="Erosion, as gain in Cv",
    at_limit="Worn out",
    row_noun="row",
    explanation="An eroded valve passes more at the same opening, so erosion is a gain in its flow coefficient, Cv.",
    forecast_needs="a level that is not in doubt, and 37 usable days or three well tests",
    trip_mode="",
    recent_days=180,
    is_wear=True,
)

EFFICIENCY = Indicator(
    type="efficiency",
    name="efficiency",
    axis_label="Efficiency",
    at_limit="At its limit",
    row_noun="row",
    explanation="",
    forecast_needs="30 steady days",
    trip_mode="",
    recent_days=730,
    is_wear=False,
)

# Any other measured quantity. It takes its name from its channel.
SIGNAL = replace(VIBRATION, type="signal", name="signal", axis_label="{unit}", trip_mode="")

INDICATORS = {indicator.type: indicator for indicator in (VIBRATION, EROSION, EFFICIENCY, SIGNAL)}


def named(type: str, name: str) -> Indicator:
    """An indicator of that type, under its own name."""
    return replace(SIGNAL, name=name) if type == SIGNAL.type else INDICATORS[type]
