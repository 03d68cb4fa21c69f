"""What a fitter for one kind of asset is given, and gives back."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from hub.backtest.run import Progress
from hub.backtest.training import Trained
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
    document = current[0]
    files = [store.parameters.model_bytes(model.sha256, 0, model.size) for model in document.models.files]
    report = store.parameters.class_report(document.version, asset_class) or {}
    return Deployed(document.version, Trained(document.models, files), report.get("data_until", math.inf))


# A fitter reads the store, and hands all the computing to a `Run` as one `Job`, which must pickle. A run may
# put the job off, and answer with an empty fit.
Job = Callable[[], "ClassFit"]
Run = Callable[[Job], "ClassFit"]


def at_once(job: Job) -> "ClassFit":
    return job()


@dataclass(frozen=True)
class FitOptions:
    power: float | None = 1.0  # the chokes' b; None to fit it
    method: str | None = None  # for compressors and pumps, in place of the backtest's choice
    progress: Progress = iter
    deployed: Deployed | None = None  # filled in for each class
    run: Run = at_once  # likewise
    class_progress: Progress = iter  # over classes that are fitted side by side

    def for_job(self) -> "FitOptions":
        """Without what belongs to the process that has the store."""
        return replace(self, run=at_once, class_progress=iter)


@dataclass(frozen=True)
class ClassFit:
    """`report` is what `fit --json` prints of the class. Without `models`, it says why."""

    models: Models | None
    asset_models: dict[str, Models]
    report: dict[str, Any]
    files: Sequence[bytes] = ()  # the ONNX models that the documents name

    def beside(self, other: "ClassFit") -> "ClassFit":
        """Two fits of different models for the same class, as one."""
        models = self.models.over(other.models) if self.models and other.models else self.models or other.models
        own = self.asset_models | {n: m.over(self.asset_models.get(n, Models())) for n, m in other.asset_models.items()}
        reasons = {"not_fitted": self.report.get("not_fitted", {}) | other.report.get("not_fitted", {})}
        return ClassFit(models, own, self.report | other.report | reasons, [*self.files, *other.files])
