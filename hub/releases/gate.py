"""The release gate: what is in force for a class, and whether a candidate is worse."""

from msgspec.structs import replace

from hub.backtest.scores import Gap
from hub.fitting.class_fit import Deployed
from hub.fitting.report import ClassReport
from shared.parameters import Models
from shared.text import number
from shared.vibration.forecaster import DEFAULT


def objection(report: ClassReport, deployed: Deployed | None) -> str | None:
    """Why a class's candidate, as its fit reports it, must not replace what is in force."""
    theirs = deployed.trained.models.chosen if deployed else None
    if deployed is None or theirs is None:
        return None
    ours, gate = report.method or None, report.gate
    if not gate:
        # With nothing to test on, only a switch of method or a loss of evidence can be told.
        was_tested = deployed.trained.models.record or deployed.trained.models.age
        if not was_tested and (ours == theirs or (theirs == DEFAULT and ours is not None)):
            return None
        return f"it has too few failures to be tested, and version {deployed.version} uses {theirs}"
    direct = gate.against_version
    if direct and direct.version == deployed.version and direct.beyond_noise:
        return f"on the lives that failed since, it is worse than version {deployed.version}: {_higher_loss(direct)}"
    by_hand = report.settings and report.settings.chosen_by == "--method"
    if by_hand and ours != theirs and (gap := gate.against_method.get(theirs)) and gap.beyond_noise:
        return f"{ours} is worse than {theirs}, which version {deployed.version} uses: {_higher_loss(gap)}"
    return None


def with_networks(models: Models, report: ClassReport | None, when: str) -> Models:
    """With a choke's networks `always`, `never`, or each `if-better` than the equations in its trial."""
    if when == "always":
        return models
    better = [name for name, trial in report.network_trials.items() if trial.better] if report else []
    if when == "never":
        better = []
    return replace(
        models,
        network=models.network if "network" in better else None,
        between_tests=models.between_tests if "between_tests" in better else None,
        unworn=models.unworn if "unworn" in better else None,
    )


def _higher_loss(gap: Gap) -> str:
    return f"its pinball loss is higher by {number(gap.gap, 3)} ± {number(gap.standard_error, 2)}"
