"""How often the rules name a simulated fault, name a wrong one, or find one in a healthy machine."""

from collections import Counter

import numpy as np

from shared.diagnosis.rules import Rules
from shared.diagnosis.signature import take_signature
from shared.waveforms.envelope import DEFECTS
from shared.waveforms.features import Sampling
from shared.waveforms.sensor_units import vibration_unit
from tests.bench.common import Figure
from tests.support.rotors import ROTOR_FAULTS, Bearing, Rotor


def _signature(rng, rotor, fault, rpm):
    stated = rpm * rng.uniform(0.99, 1.01)
    sampling = Sampling(rate=rotor.rate, rpm=stated, unit=vibration_unit(rotor.unit))
    return take_signature(rotor.block(rng, fault, rpm=rpm), sampling)


def _outcome(fault, symptoms):
    if not symptoms:
        return "silent"
    return "right" if symptoms[0].fault == fault else "wrong"


def rotors(count, seed=0):
    """Counts by the baseline, the fault and the outcome."""
    rng, found = np.random.default_rng(seed), Counter()
    for _ in range(count):
        rotor = Rotor.drawn(rng)
        healthy = [_signature(rng, rotor, None, rotor.rpm)]
        for fault in (None, None, *ROTOR_FAULTS):
            same, other = (_signature(rng, rotor, fault, rotor.rpm * r) for r in (1, rng.uniform(0.8, 1.2)))
            for case, now, baseline in (
                ("same speed", same, healthy),
                ("other speed", other, healthy),
                ("none", same, []),
            ):
                found[case, fault, _outcome(fault, Rules(now, rotor.unit).symptoms(baseline))] += 1
    return found


def bearings(count, seed=0):
    """With no baseline. "knocks" are impacts at the shaft's speed or half of it, or at an order of their own."""
    rng, found = np.random.default_rng(seed), Counter()
    for _ in range(count):
        bearing = Bearing.drawn(rng)
        foreign = rng.choice([0.5, 1, 2, rng.uniform(0.6, 2.4)])
        for name, fault in ((None, None), ("knocks", foreign), *zip(DEFECTS, DEFECTS, strict=True)):
            stated = bearing.rpm * rng.uniform(0.995, 1.005)
            sampling = Sampling(rate=bearing.rate, rpm=stated, unit=vibration_unit("g"), bearing=bearing.orders)
            now = take_signature(bearing.block(rng, fault, rng.uniform(0.25, 1)), sampling)
            found[name, _outcome(fault, Rules(now, "g").symptoms([]))] += 1
    return found


def _share(found, outcome, *keys):
    own = Counter()
    for key, count in found.items():
        own[key[-1]] += count * (key[:-1] in keys)
    return 100 * own[outcome] / own.total()


def measure(folder):
    found = rotors(400, seed=2)
    for case in ("same speed", "other speed", "none"):
        faults = [(case, fault) for fault in ROTOR_FAULTS]
        yield Figure(f"Rotor faults named, baseline: {case}", _share(found, "right", *faults), "%")
        yield Figure(f"Rotor faults misnamed, baseline: {case}", _share(found, "wrong", *faults), "%")
        yield Figure(
            f"Healthy rotors with a finding, baseline: {case}", _share(found, "wrong", (case, None)), "%", at_most=1
        )
    found, defects = bearings(200, seed=1), [(defect,) for defect in DEFECTS]
    yield Figure("Bearing defects named", _share(found, "right", *defects), "%")
    yield Figure("Bearing defects misnamed", _share(found, "wrong", *defects), "%")
    yield Figure("Healthy bearings with a finding", _share(found, "wrong", (None,)), "%", at_most=1)
    yield Figure("Other impacts taken for a bearing's", _share(found, "wrong", ("knocks",)), "%")
