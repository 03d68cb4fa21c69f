"""Reading the class reports that this release or an earlier one has stored."""

import math
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from hub.analysis.competing_report import CompetingReport, EfficiencyResult, NoEfficiencyModel
from hub.fitting.report import ClassReport
from hub.store.hub import HubStore

Record = TypeVar("Record")


def latest_class_reports(store: HubStore) -> dict[str, ClassReport]:
    """By class, from the latest fit. Empty if there is none."""
    reports = msgspec.json.decode(store.parameters.latest_report_json())
    return {report["class"]: from_json(report, ClassReport) for report in reports}


def class_report_at(store: HubStore, version: int, asset_class: str) -> ClassReport | None:
    """The data, settings and scores behind a class's models as they stood at that version."""
    reports = msgspec.json.decode(store.parameters.report_json_at(version, asset_class))
    return next((from_json(report, ClassReport) for report in reports if report["class"] == asset_class), None)


def from_json(value: object, record: type[Record]) -> Record:
    """Decoded JSON as a record. JSON has null for infinity and NaN; where a number is required, that becomes NaN.

    >>> from hub.models.life import Estimate
    >>> from_json({"value": None, "low": 421.3, "high": None}, Estimate)
    Estimate(value=nan, low=421.3, high=None)
    """
    try:
        return msgspec.convert(value, record, dec_hook=_efficiency_result)
    except msgspec.ValidationError:  # most reports have no such null, and are spared the slow search
        return msgspec.convert(_nan_for_null(value, inspect.type_info(record)), record, dec_hook=_efficiency_result)


def _efficiency_result(_: type, value: dict[str, Any]) -> EfficiencyResult:
    if "not_fitted" in value:
        return from_json(value, NoEfficiencyModel)
    return from_json(value, CompetingReport)


def _nan_for_null(value: object, expected: inspect.Type | None) -> object:
    match expected, value:
        case inspect.FloatType(), None:
            return math.nan
        case inspect.UnionType(types=options), dict() | list():
            for option in options:
                value = _nan_for_null(value, option)
        case inspect.StructType(fields=fields) | inspect.DataclassType(fields=fields), dict(entries):
            types = {field.encode_name: field.type for field in fields}
            return {key: _nan_for_null(entry, types.get(key)) for key, entry in entries.items()}
        case inspect.DictType(value_type=value_type), dict(entries):
            return {key: _nan_for_null(entry, value_type) for key, entry in entries.items()}
        case inspect.ListType(item_type=item_type), list(items):
            return [_nan_for_null(item, item_type) for item in items]
    return value
