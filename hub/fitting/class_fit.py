"""What a fitter is given, and gives back."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from msgspec import UNSET
from msgspec.structs import asdict

from hub.backtest.training import Trained
from hub.fitting.report import Findings
from hub.fitting.stored import class_report_at
from hub.parallel.spread import Progress
from hub.store.hub import HubStore
from shared.parameters import Models


@dataclass(frozen=True)
class Deployed:
    """A class's parameters in force, and the time of the latest data that they were fitted on."""

    version: int
    trained: Trained
    data_until: float


def deployed_for(store: HubStore, asset_class: str) -> Deployed | None:
    current = store.parameters.current(("class", asset_class))
    if current is None:
        return None
    document, _ = current
    files = [store.parameters.model_bytes(model.sha256, 0, model.size) for model in document.models.files]
    report = class_report_at(store, document.version, asset_class)
    data_until = math.inf if report is None or report.data_until is UNSET else report.data_until
    return Deployed(document.version, Trained(document.models, files), data_until)


@dataclass(frozen=True)
class FitOptions:
    power: float | None = 1.0  # the chokes' b; None to fit it
    method: str | None = None  # for compressors and pumps, in place of the backtest's choice
    progress: Progress = iter
    deployed: Deployed | None = None  # filled in for each class
    class_progress: Progress = iter  # over classes that are fitted side by side


@dataclass(frozen=True, kw_only=True)
class ClassFit:
    """What one fitter, or all of them together, made of a class."""

    findings: Findings = field(default_factory=Findings)
    not_fitted: dict[str, str] = field(default_factory=dict)  # why, by model
    models: Models | None = None  # for the class's document
    asset_models: dict[str, Models] = field(default_factory=dict)  # for its assets' own documents
    files: Sequence[bytes] = ()  # the ONNX models that the documents name


# A fitter reads the store, and returns any long computation as a job. A job needs the store no more, and must pickle.
Job = Callable[[], ClassFit]


def combine(fits: Sequence[ClassFit]) -> ClassFit:
    """The work of several fitters on one class. No two of them set the same model or finding."""
    models = None
    asset_models: dict[str, Models] = {}
    for fit in fits:
        if fit.models:
            models = fit.models.over(models or Models())
        for asset, own in fit.asset_models.items():
            asset_models[asset] = own.over(asset_models.get(asset, Models()))
    findings = {name: value for fit in fits for name, value in asdict(fit.findings).items() if value is not UNSET}
    return ClassFit(
        findings=Findings(**findings),
        not_fitted={model: why for fit in fits for model, why in fit.not_fitted.items()},
        models=models,
        asset_models=asset_models,
        files=[data for fit in fits for data in fit.files],
    )
