"""The parameters that an asset would run on now, for the forecasts that the hub makes itself."""

from hub.store.hub import HubStore
from shared.indicators.monitor import Tuning
from shared.parameters import Models, OnnxModel
from shared.runtime.inference import Runner, load_model


class InForce:
    """For one moment of the store. Each ONNX model is loaded once."""

    def __init__(self, store: HubStore) -> None:
        self._store = store
        self._runners: dict[str, Runner] = {}

    def tuning(self, asset: str, kind: str, asset_class: str) -> Tuning:
        """Without the asset's past."""
        models, version, current = Models(), 0, self._store.parameters.current
        for found in current(("class", asset_class)), current(("asset", asset)):
            if found and (found[0].kind, found[0].asset_class) == (kind, asset_class):
                models, version = found[0].models.over(models), max(version, found[0].version)
        runners = {model.sha256: self._runner(model) for model in models.files}
        return Tuning(models, version, runners=runners)

    def _runner(self, model: OnnxModel) -> Runner:
        if model.sha256 not in self._runners:
            data = self._store.parameters.model_bytes(model.sha256, 0, model.size)
            self._runners[model.sha256] = load_model(model, data)
        return self._runners[model.sha256]
