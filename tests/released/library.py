"""Describes the Python names that `docs/architecture.md` listed in release 0.2, and one result of each kind."""

import inspect
from importlib import import_module
from pathlib import Path

import numpy as np

from hub.cox.fit import fit_cox
from hub.cox.model import load_model, predict
from hub.cox.risk_sets import RiskSets, make_outcome
from hub.models.gamma import clean_steps, fit_gamma, noisy_steps
from hub.models.kaplan_meier import kaplan_meier, log_rank
from hub.models.life import fit_life, make_lives
from hub.models.markov import count_stays, fit_markov, fit_published
from hub.trees.solution import Solution
from hub.trees.tree import CommonCause, FaultTree, Gate, Leaf
from shared.choke.flow import Service
from shared.gamma import updated
from shared.parameters import GammaWear
from shared.vibration.limits import Limits, shaft_limits, velocity_limits
from shared.vibration.trend import fit_trend

COX_MODEL = Path(__file__).parent / "release_0_2" / "cox_model.json"


def find(dotted_name):
    module, _, name = dotted_name.rpartition(".")
    return getattr(import_module(module), name)


def parameters(function):
    """Each parameter's name and kind, and the `repr` of its default if it has one."""
    found = []
    for parameter in inspect.signature(function).parameters.values():
        described = {"name": parameter.name, "kind": parameter.kind.name}
        if parameter.default is not parameter.empty:
            described["default"] = repr(parameter.default)
        found.append(described)
    return found


def sample_objects():
    """Instances and results, named after the call that gives them, since a result's class may be renamed."""
    return _vibration_objects() | _wear_objects() | _life_objects() | _tree_objects() | _cox_objects()


def _vibration_objects():
    stays = count_stays([[(0, 0), (4, 1), (6, 2)], [(0, 0), (10, 1), (13, 2)]], states=3)
    return {
        "Limits()": Limits(150, 220),
        "shaft_limits()": shaft_limits(3600),
        "velocity_limits()": velocity_limits("10816-7/II-small"),
        "fit_trend()": fit_trend(range(40), [90] * 20 + list(range(91, 111)), 220),
        "count_stays()": stays,
        "fit_markov()": fit_markov(stays),
        "fit_published()": fit_published(stays),
    }


def _wear_objects():
    rng = np.random.default_rng(0)
    paths = [(np.arange(200.0), rng.gamma(2, 0.1, 200).cumsum()) for _ in range(3)]
    prior = GammaWear(c=0.85, b=1, alpha=21.7, beta=1.6)
    return {
        "Service()": Service(),
        "GammaWear()": prior,
        "updated()": updated(prior, (0, 0), (100, 7)),
        "clean_steps()": clean_steps(paths),
        "noisy_steps()": noisy_steps(paths),
        "fit_gamma()": fit_gamma(clean_steps(paths)),
    }


def _life_objects():
    lives = make_lives([1, 2, 3, 4, 5, 6], [1, 1, 1, 1, 1, 0])
    fit = fit_life(lives, "weibull")
    return {
        "make_lives()": lives,
        "fit_life()": fit,
        "fit_life().parameters()['shape']": fit.parameters()["shape"],
        "kaplan_meier()": kaplan_meier(lives),
        "log_rank()": log_rank([lives, make_lives([3, 5, 8, 9])]),
    }


def _tree_objects():
    gate, leaf, cause = Gate("and", ("a", "b")), Leaf(0.1), CommonCause(("a", "b"), 0.1)
    tree = FaultTree("top", {"top": gate}, {"a": leaf, "b": leaf}, {"both": cause})
    solution = Solution(tree)
    return {
        "Gate()": gate,
        "Leaf()": leaf,
        "CommonCause()": cause,
        "FaultTree()": tree,
        "Solution()": solution,
        "Solution().importance()[0]": solution.importance(8760)[0],
    }


def _cox_objects():
    outcome = make_outcome([1, 2, 3, 4], [1, 1, 1, 0])
    sets = RiskSets(outcome)
    model = load_model(COX_MODEL)
    (prediction,) = predict(model, {"vibration": np.array([3.0])})
    return {
        "make_outcome()": outcome,
        "RiskSets()": sets,
        "fit_cox()": fit_cox(np.array([[1.0], [0], [1], [0]]), sets),
        "load_model()": model,
        "predict()[0]": prediction,
        "predict()[0].baseline": prediction.baseline,
        "predict()[0].mtbf()": prediction.mtbf(10_000),
    }
