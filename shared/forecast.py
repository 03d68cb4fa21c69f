"""A remaining-life forecast, as computed, sent and shown."""

from typing import Annotated

import msgspec

from shared.text import count, significant

Hours = Annotated[float, msgspec.Meta(ge=0)]

QUANTILES = (0.1, 0.5, 0.9)
FOULING = "fouling"  # the method of an efficiency's forecast


class Percentiles(msgspec.Struct, frozen=True):
    """The 10, 50 and 90% points as a result shows them. All three are None where the data give no distribution."""

    p10: float | None = None
    p50: float | None = None
    p90: float | None = None

    @classmethod
    def of(cls, forecast: "Forecast | None") -> "Percentiles":
        return cls(forecast.p10, forecast.p50, forecast.p90) if forecast else cls()


class Forecast(msgspec.Struct, frozen=True, array_like=True):
    """Running hours left at 10, 50 and 90%, and how many failures, wear paths or faults it rests on."""

    method: str
    p10: Hours
    p50: Hours
    p90: Hours
    evidence: Annotated[int, msgspec.Meta(ge=0, lt=2**53)] = 0

    @classmethod
    def rounded(cls, method: str, hours: tuple[float, ...], evidence: int) -> "Forecast":
        """Three digits are more than any of the methods knows, and cheaper to send."""
        p10, p50, p90 = (significant(h, 3) for h in hours)
        return cls(method, p10, p50, p90, evidence)

    @property
    def calibrated(self) -> bool:
        """Whether the interval comes from this method's past errors rather than from an assumption."""
        return self.method in ("trend", "learned") and self.evidence > 0

    @property
    def basis(self) -> str:
        """In a few words, why to believe it."""
        if self.method == AT_LIMIT.method:
            return "limit reached"
        if self.method == FOULING:
            return "efficiency trend"
        if self.method == "growth":
            return f"growth, {count(self.evidence, 'fault')}" if self.evidence else "growth, own signal"
        if self.method == "gamma" and not self.evidence:
            return "gamma, own signal"
        noun = "wear path" if self.method == "gamma" else "failure"
        return f"{self.method}, {count(self.evidence, noun) if self.evidence else 'uncalibrated'}"


AT_LIMIT = Forecast("limit", 0.0, 0.0, 0.0)
