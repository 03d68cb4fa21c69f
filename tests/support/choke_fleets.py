"""Simulated chokes through the code that gateways run and the hub fits with, without files or summaries."""

from dataclasses import replace

import numpy as np

from hub.demo.chokes import CURVE, LIMIT, Well, gamma_wear, observe, simulate_valve
from hub.models.choke_lives import ChokeLife, ValveDay, fit_class_wear, wear_paths
from shared.choke.networks import NO_NETWORKS
from shared.choke.rows import NO_RATES, Valve, day_means, judge_rows
from shared.choke.verdict import judge_wear
from shared.errors import SkidwatchError
from shared.times import DAY
from shared.vibration.limits import Limits
from tests.support.site import T0

LIMITS = Limits(0.75 * LIMIT, LIMIT)


def life_of(readings, name="CV", curve=CURVE, flagged=False, **fields):
    rows = judge_rows({k: v for k, v in readings.items() if flagged or k != "well_test"}, Valve(curve=curve))
    days = []
    for day, values in enumerate(np.array(list(rows.values.values())).T.tolist()):
        means = {key: value for key, value in zip(rows.values, values, strict=True) if not np.isnan(value)}
        lacks_rates = rows.left_out[NO_RATES][day]
        days.append(ValveDay(T0 + day * DAY, float(rows.flowing[day]), day_means(means) or None, lacks_rates))
    return ChokeLife(valve=name, days=days, limit=LIMIT, **fields)


def last_verdict(life, prior=None):
    *_, (_, erosion, _) = life.follow()
    return erosion, judge_wear(erosion, LIMITS, prior)


def verdicts(life, prior, every, start=0, networks=NO_NETWORKS):
    """The age in running days and the verdict, on every so many days."""
    for day, (_, erosion, _) in enumerate(life.follow(), 1):
        if day >= start and (day - start) % every == 0:
            yield erosion.age, judge_wear(erosion, LIMITS, prior, networks)


def any_well(rng, **fixed):
    """Wells differ in size, in how often they are moved, and in what their pressures tell."""
    low = rng.uniform(30, 50)
    well = Well(
        error=rng.choice([0.003, 0.01, 0.02]),
        openings=(low, low + rng.uniform(0, 15)),
        days_between_moves=rng.choice([30, 90, 300]),
        halving_cv=rng.choice([40, 80, 1e4]),
        decline=rng.uniform(0, 0.15),
        wander=rng.choice([0.002, 0.02]),
        gauge_bar=rng.choice([0.05, 0.3]),
    )
    return replace(well, **fixed)


def until_worn(rng, wear, well, **keywords):
    """A life that ends at the limit, and its true length in running days."""
    days = int(np.searchsorted(wear, LIMIT))
    return life_of(observe(rng, wear[:days], well), **keywords), float(
        np.interp(LIMIT, wear, np.arange(len(wear)))
    ) + 0.5


def steady_class(rng, keywords=(), **fixed):
    """A maker of lives with gamma wear, whose shape and mean pace are the class's own."""
    c, daily = rng.choice([0.1, 0.3, 0.85, 2]), rng.choice([0.02, 0.035, 0.06])
    return lambda: until_worn(rng, gamma_wear(rng, 6000, c, daily), any_well(rng, **fixed), **dict(keywords))


def spells_class(rng, noise, **keywords):
    """The same for metered valves with sand-free spells, shut-ins and spikes."""

    def make():
        valve = simulate_valve(rng, 1300, noise)
        days = np.searchsorted(valve.wear, LIMIT)
        return life_of({k: v[:days] for k, v in valve.readings.items()}, **keywords), valve.days_to(LIMIT)

    return make


def class_prior(make, lives):
    return fit_class_wear([path for _ in range(lives) for path in wear_paths(make()[0])]).prior()


def holds(verdict, days_left):
    """A withheld forecast is a miss."""
    return bool(verdict.forecast and verdict.forecast.p10 <= 24 * days_left <= verdict.forecast.p90)


def coverage_hits(make, prior, lives, every=30, start=45):
    hits = []
    for life, length in (make() for _ in range(lives)):
        hits += [holds(verdict, length - age) for age, verdict in verdicts(life, prior, every, start)]
    return hits


def breakthrough(rng, quiet_days, pace, quiet_pace=0.002, c=0.85):
    """True wear: slow, and then at `pace` Cv a day."""
    paces = np.where(np.arange(quiet_days + 2000) < quiet_days, quiet_pace, pace)
    return np.cumsum(rng.gamma(c, paces / c))


def is_due(verdict):
    """As `replay` counts a warning."""
    if verdict.forecast:
        return verdict.forecast.p10 <= 30 * 24
    return bool(verdict.state) and not verdict.has_no_wear


def analysed(life):
    """The last verdict with a fit to that life alone, as `analyze choke` gives it."""
    try:
        prior = fit_class_wear(wear_paths(life)).prior()
    except SkidwatchError:
        prior = None
    return last_verdict(life, prior)[1]


def sand_after_840_quiet_days(rng):
    """The interval holds the 43 days that are left, and the change is dated within ten days."""
    days = np.arange(900)
    wear = np.where(days < 840, 1.58 * days / 840, 1.58 + 0.14 * (days - 839))
    verdict = analysed(life_of(observe(rng, wear, any_well(rng))))
    return (
        holds(verdict, 43) and verdict.finding is not None and abs(verdict.finding.since - T0 - 840 * DAY) <= 10 * DAY
    )


def choked_back_between_tests(rng):
    """From 50 to 36% with held rates and no wear: never an alarm, and never due."""
    well, wear, seed = any_well(rng, test_days=30, error=0.05), np.zeros(400), rng.integers(2**32)
    wide, narrow = (observe(np.random.default_rng(seed), wear, replace(well, openings=(at, at))) for at in (50, 36))
    tested = np.flatnonzero(wide["well_test"])[8]
    moves = dict.fromkeys(("oil", "gas", "water"), tested + 30)
    readings = {name: np.where(np.arange(400) < moves.get(name, tested + 5), wide[name], narrow[name]) for name in wide}
    return not any(verdict.state or is_due(verdict) for _, verdict in verdicts(life_of(readings), None, every=7))


def plain_wear_on_monthly_tests(rng):
    """At 14 of 16 there is a forecast, whose interval spans over a month."""
    well = any_well(rng, test_days=30, error=0.05)
    forecast = analysed(life_of(observe(rng, np.linspace(0, 14, 600), well))).forecast
    return forecast is not None and forecast.method == "gamma" and forecast.p90 - forecast.p10 > 24 * 30


def hardly_any_wear(rng):
    """No wear to speak of, and no date."""
    verdict = analysed(life_of(observe(rng, np.linspace(0, 0.35, 400), any_well(rng))))
    return verdict.has_no_wear and verdict.forecast is None


FIELD_CASES = sand_after_840_quiet_days, choked_back_between_tests, plain_wear_on_monthly_tests, hardly_any_wear
