"""The records behind the hub's `status --json`. Their fields are its keys."""

from datetime import datetime

import msgspec

from hub.analysis.causes_report import CausesReport
from hub.fitting.report import AssetPrediction, ClassCox, ClassReliability
from hub.lives.mtbf import Reliability
from hub.models.repairable import Trend
from hub.ranking.track_record import TrackRecord
from hub.releases.gateways import GatewayStatus
from shared.status.records import AssetCondition


class AssetReliability(Reliability, frozen=True, kw_only=True):
    trend: Trend | None


class AssetStatus(AssetCondition, frozen=True, kw_only=True):
    """An asset's condition, with what only the hub knows of it."""

    track_record: TrackRecord | None
    reliability: AssetReliability
    watched: bool  # False for an asset that is known from records alone
    notes: list[str]
    cox: AssetPrediction | None
    failure_probability: float | None  # before the date that was asked for
    stale: bool
    stale_since: datetime | None
    stale_reason: str | None
    unlisted: bool  # its gateway no longer watches it
    ranked_by: str | None
    models_disagree: bool
    reason: str
    gateway: str | None
    site: str  # its installation in the register


class Change(msgspec.Struct, frozen=True, kw_only=True):
    asset: str
    time: datetime | None  # None for a comparison of then with now
    change: str  # such as "worse", "growing", "alarm raised" or "failure"
    text: str


class ClassSummary(msgspec.Struct, frozen=True, kw_only=True):
    """From the latest fit."""

    name: str = msgspec.field(name="class")
    kind: str
    reliability: ClassReliability | None
    fault_tree: CausesReport | None
    cox: ClassCox | None


class FleetStatus(msgspec.Struct, frozen=True, kw_only=True):
    risk: float  # that is accepted by each `maintain_by`
    before: datetime | None
    assets: list[AssetStatus]  # the most urgent first
    gateways: list[GatewayStatus]
    classes: list[ClassSummary]
    since: datetime | None = None  # if it is set, `assets` has only those that have changed
    changes: list[Change] = []
