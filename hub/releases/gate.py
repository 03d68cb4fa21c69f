"""The release gate: what is in force for a class, and whether a candidate is worse."""

from typing import Any

from hub.backtest.scores import Gap
from hub.fitting.class_fit import Deployed
from shared.text import number
from shared.vibration.forecaster import DEFAULT


def objection(report: dict[str, Any], deployed: Deployed | None) -> str | None:
    """Why a class's candidate, as its fit reports it, must not replace what is in force."""
    theirs = deployed.trained.models.chosen if deployed else None
    if deployed is None or theirs is None:
        return None
    ours, gate = report.get("method"), report.get("gate")
    if gate is None:
        # With nothing to test on, only a switch of method or a loss of evidence can be told.
        models = deployed.trained.models
        was_tested = models.record or models.age
        harmless = not was_tested and (ours == theirs or (theirs == DEFAULT and ours is not None))
        return (
            None if harmless else f"it has too few failures to be tested, and version {deployed.version} uses {theirs}"
        )
    direct = gate["against_version"]
    if direct and direct["version"] == deployed.version and (worse := _worse(direct)):
        return f"on the lives that failed since, it is worse than version {deployed.version}: {worse}"
    by_hand = report["settings"]["chosen_by"] == "--method"
    if by_hand and ours != theirs and (worse := _worse(gate["against_method"].get(theirs))):
        return f"{ours} is worse than {theirs}, which version {deployed.version} uses: {worse}"
    return None


def _worse(fields: dict[str, Any] | None) -> str | None:
    if not fields or fields["standard_error"] is None or not Gap(fields["gap"], fields["standard_error"]).beyond_noise:
        return None
    return f"its pinball loss is higher by {number(fields['gap'], 3)} ± {number(fields['standard_error'], 2)}"
