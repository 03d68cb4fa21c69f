"""The efficiency's verdicts on simulated compressors, over many seeds."""

import numpy as np

from tests.bench.common import Figure
from tests.support.fouling import CLEAN, ramp, simulate

SEEDS = 200
NOISES = (
    {"noise": 0.001},
    {"noise": 0.003},
    {"noise": 0.003, "weather": 0.002},
    {"noise": 0.005, "weather": 0.002, "strays": 0.08},
)


def machine(seed, loss, **more):
    return simulate(seed, loss, **NOISES[seed % len(NOISES)], **more)


def per_cent(what, outcomes, **target):
    return Figure(what, 100 * float(np.mean(list(outcomes))), "%", **target)


def is_too_fast(outlook):
    return bool(outlook.sudden and outlook.sudden.loss > 0)


def cases(seeds):
    def outlooks(loss, between, **more):
        """Each machine is judged once, on some day between those two."""
        ends = np.random.default_rng(0).integers(*between, len(seeds))
        return [machine(seed, loss, **more).judged(end)[0] for seed, end in zip(seeds, ends, strict=True)]

    def alarms(title, found, **target):
        return per_cent(f"{title}: in alarm", (own.risk >= 0.5 for own in found), **target)

    def named(title, found, **target):
        return per_cent(f"{title}: too fast for fouling", map(is_too_fast, found), **target)

    clean, leaner = np.zeros(300), ramp(300, 150, 160, 80, 90)
    found = outlooks(clean, (40, 300))
    yield per_cent("Clean: due in 30 days", (own.risk >= 0.1 for own in found), at_most=3)
    yield per_cent("Clean: a wash or a sudden change", (bool(own.wash or own.sudden) for own in found), at_most=2)
    found = outlooks(clean, (152, 300), flow_shift=ramp(300, 150, 151, 0, -0.25))
    yield alarms("A quarter less flow", found, at_most=2)
    yield named("A quarter less flow", found, at_most=2)
    yield alarms("Methane from 80 to 90%, in those ten days", outlooks(clean, (151, 161), methane=leaner), at_most=5)
    found = outlooks(clean, (161, 300), methane=leaner)
    yield alarms("Methane from 80 to 90%, afterwards", found, at_most=2)
    yield named("Methane from 80 to 90%, afterwards", found, at_least=95)
    found = outlooks(clean, (161, 300), methane=leaner, ratio_shift=0.8 - leaner / 100)
    yield alarms("The same with a tenth less ratio", found, at_most=5)
    yield named("The same with a tenth less ratio", found)
    found = outlooks(ramp(300, 180, 300, 0, 0.06), (290, 300), methane=leaner)
    yield alarms("That gas, then 6% of fouling", found, at_least=95)
    yield named("6% lost overnight", outlooks(ramp(300, 150, 151, 0, 0.06), (158, 300)), at_least=95)
    found = outlooks(ramp(200, 150, 190, 0, 0.06), (180, 191))
    yield alarms("6% of fouling in 40 days", found, at_least=95)
    found = outlooks(ramp(240, 0, 239, 0, 0.066), (240, 241), methane=ramp(240, 0, 239, 90, 80))
    held = (own.interval[0] <= CLEAN * 0.934 <= own.interval[1] for own in found)
    yield per_cent("6.6% lost as the gas gets richer: the 95% interval holds it", held, at_least=80)


def washed(rng, pace, cycles):
    """Each cycle has its own pace, and is washed at a loss of 2.5 to 4.5% but for the last."""
    loss, washes = [], []
    for _ in range(cycles):
        loss += np.arange(0, rng.uniform(0.025, 0.045), pace * rng.lognormal(0, 0.2)).tolist()
        washes.append(len(loss))
    return np.array([*loss, *np.arange(0, 0.06, pace * rng.lognormal(0, 0.2))]), washes


def dates(seeds, kind, gas_drift, gas_moves=False):
    """Each machine is judged once, when it has lost 1.5 to 4.5% of the 5% that it may."""
    held, too_late, errors, counts = [], [], [], np.zeros(3, int)
    for seed in seeds:
        rng = np.random.default_rng([seed, 1])
        pace, washes = 0.05 / rng.uniform(120, 400), []
        loss = pace * np.arange(3000)
        if kind == "wandering pace":
            loss = np.cumsum(pace * np.exp(np.cumsum(rng.normal(0, 0.03, 3000))))
        if kind == "washed":
            loss, washes = washed(rng, 2 * pace, cycles=3)
        start = washes[-1] if washes else 0
        end = max(35, start + int(np.searchsorted(loss[start:], rng.uniform(0.015, 0.045))))
        left = 24 * (start + np.searchsorted(loss[start:], 0.05) - end + 0.5)
        methane = 85 + gas_moves * np.cumsum(rng.normal(0, 0.05, end))
        outlook, trend = machine(seed, loss[:end], methane=methane).judged(gas_drift=gas_drift)
        found = sum(any(abs(own.time / 86400 - day) <= 2 for own in trend.washes) for day in washes)
        counts += found, len(washes), len(trend.washes) - found
        if forecast := outlook.forecast:
            held.append(forecast.p10 <= left <= forecast.p90)
            too_late.append(left < forecast.p10)
            errors.append(abs(forecast.p50 - left) / left)
    title = f"{kind.capitalize()}, {'assumed' if gas_drift else 'known'} gas{' that moves' if gas_moves else ''}"
    yield Figure(f"{title}: given a date", 100 * len(held) / len(seeds), "%")
    yield per_cent(f"{title}: the 80% interval holds", held, at_least=70)
    yield per_cent(f"{title}: the limit comes before p10", too_late)
    yield Figure(f"{title}: median error of p50", 100 * float(np.median(errors)), "%")
    if counts[1]:
        yield Figure("Unrecorded washes found within two days", 100 * counts[0] / counts[1], "%", at_least=80)
        yield Figure("Other washes found, per hundred made", 100 * counts[2] / counts[1], "", at_most=5)


def measure(folder):
    seeds = range(SEEDS)
    yield from cases(seeds)
    for kind in ("steady pace", "wandering pace", "washed"):
        yield from dates(seeds, kind, gas_drift=0)
    yield from dates(seeds, "steady pace", gas_drift=0.07)
    yield from dates(seeds, "steady pace", gas_drift=0.07, gas_moves=True)
