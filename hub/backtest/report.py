"""A backtest as it is printed and stored. What may be unset is missing from the fits of earlier releases."""

from msgspec import UNSET, Struct, UnsetType

from hub.backtest.scores import Gap, Score


class Stage(Struct, frozen=True, kw_only=True):
    """The choice of method for one stage of life."""

    selected: str
    forecasts: int
    failures: int
    against_default: dict[str, Gap]  # in relative loss; below zero is better


class Stages(Struct, frozen=True, kw_only=True):
    steady: Stage
    growing: Stage


class Alerts(Struct, frozen=True, kw_only=True):
    """Shares of forecasts. A machine is due when its 10% life is within the horizon."""

    warned: float | None  # due, of those with no more than the horizon left
    missed: float | None  # not due, of those with under half of it left
    false: float | None  # due, of those that ran on for three times the horizon


class LastWeeks(Alerts, frozen=True):
    """With the scores of the forecasts made within the horizon of a failure, if there are any."""

    smape: float | None = None
    coverage: float | None = None
    pinball: float | None = None


class MethodReport(Struct, frozen=True, kw_only=True):
    smape: float  # per cent
    coverage: float
    pinball: float | None
    declined: float  # the share of forecasts that it left to the default
    not_fitted: str | None
    against_best: Gap
    against_age: Gap
    by_stage: list[Score | None]  # by quarter of life
    last_weeks: LastWeeks | UnsetType = UNSET


class BacktestReport(Struct, frozen=True, kw_only=True):
    lives: int
    failures: int
    folds: int
    forecasts: int
    from_merged_summaries: int | UnsetType = UNSET
    not_eligible: list[str] | UnsetType = UNSET
    moments_drawn: int | UnsetType | None = UNSET
    lives_drawn: int | UnsetType | None = UNSET
    methods: dict[str, MethodReport]
    best: str
    selected: str
    horizon: float | UnsetType = UNSET
    stages: Stages | UnsetType = UNSET
    released: MethodReport | UnsetType = UNSET  # each stage's selected method in its stage


class UnitForecast(Struct, frozen=True, kw_only=True):
    """The life left to a unit that is still running, in the file's unit of time."""

    unit: str
    age: float
    method: str
    p10: float
    p50: float
    p90: float
