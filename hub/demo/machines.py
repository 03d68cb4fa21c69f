"""Simulated readings of the plant's compressors and pumps. Every figure here is invented."""

import numpy as np

from hub.demo import compressors
from hub.demo.fleet import (
    GATEWAY_DAYS,
    MACHINES,
    READING_DAYS,
    ROWS_A_DAY,
    RPM,
    SHUTDOWN,
    Machine,
    Stop,
)
from shared.arrays import Floats, Mask

ROWS = READING_DAYS * ROWS_A_DAY
GATEWAY_ROWS = GATEWAY_DAYS * ROWS_A_DAY
SAMPLE_RATE, _SAMPLES = 2560, 1024

_TURN_DAYS = 14  # of a standby pair
_CAUGHT_AT, _UNBALANCED_TO = 0.75, 0.68  # shares of the way to the limit
_WARMED_BY = 7  # °C
_USUAL_VELOCITY = 2.4  # mm/s, of a pump at a fixed duty


def simulate(machine: Machine, rng: np.random.Generator) -> dict[str, Floats]:
    """Each channel's readings, up to the end of the demo. NaN is not measured."""
    running = _running(machine, rng)
    load = _load(rng)
    sea = 10 + 4 * np.sin(2 * np.pi * np.arange(ROWS) / (365 * ROWS_A_DAY)) + 0.4 * _wander(rng, days=6)
    readings = _probes(machine, _vibration(machine, running, load, rng), rng)
    if machine.has_waveforms:
        return readings
    readings |= {"running": running.astype(float), "load": 100 * load * running}
    if machine.has_thermometers:
        heat = 38 + 24 * load**4 + 0.4 * _wander(rng, days=2) + _WARMED_BY * _ramp(machine.warming_days)
        readings |= {"sea": sea, "bearing": sea + np.where(running, heat, 12) + rng.normal(0, 0.3, ROWS)}
    if machine.fouling is not None:
        process = compressors.simulate_process(rng, running[-GATEWAY_ROWS:].astype(float), ROWS_A_DAY, machine.fouling)
        unmeasured = np.full(ROWS - GATEWAY_ROWS, np.nan)
        readings |= {name: np.concatenate([unmeasured, values]) for name, values in process.items()}
    return readings


def waveform(velocity: float, rng: np.random.Generator) -> Floats:
    """A block of casing velocity with this RMS, in mm/s. All that it has over the usual level is at 1×."""
    turns = 2 * np.pi * RPM / 60 * np.arange(_SAMPLES) / SAMPLE_RATE
    rest = rng.normal(0, 0.9, _SAMPLES)
    for order, height in (2, 0.9), (3, 0.4), (5, 1.1):  # the impeller has five vanes
        rest += height * np.sin(order * turns + rng.uniform(0, 2 * np.pi))
    rest *= min(1, velocity / _USUAL_VELOCITY)
    return np.asarray(rest + np.sqrt(2 * (velocity**2 - rest.var())) * np.sin(turns))


def _row(days_ago: float) -> int:
    return min(ROWS, round(ROWS - days_ago * ROWS_A_DAY))


def _rows_of(stop: Stop) -> slice:
    return slice(_row(stop.days_ago), _row(stop.days_ago - stop.days))


def _running(machine: Machine, rng: np.random.Generator) -> Mask:
    partner = next((own for own in MACHINES if own.name == machine.stands_in_for), None)
    if partner:
        running = ~_has_the_duty(partner)
    elif any(own.stands_in_for == machine.name for own in MACHINES):
        running = _has_the_duty(machine)
    else:
        running = np.ones(ROWS, bool)
        for start in rng.integers(ROWS - ROWS_A_DAY, size=10).tolist():  # for the process, with no work done
            if all(abs(start - _row(stop.days_ago)) > 10 * ROWS_A_DAY for stop in machine.stops):
                running[start : start + rng.integers(2, 8)] = False
    for stop in (*machine.stops, SHUTDOWN):
        running[_rows_of(stop)] = False
    return running


def _has_the_duty(machine: Machine) -> Mask:
    """Of a standby pair's first machine."""
    has_it = np.arange(ROWS)[::-1] // (_TURN_DAYS * ROWS_A_DAY) % 2 == 0
    for stop in machine.stops:
        has_it[_rows_of(stop)] = False
    return np.asarray(has_it)


def _load(rng: np.random.Generator) -> Floats:
    """A share of the rated load, which the operators change every few days."""
    changes = np.cumsum(rng.random(ROWS) < 1 / (3 * ROWS_A_DAY))
    return np.asarray(rng.uniform(0.65, 1, ROWS)[changes] + rng.normal(0, 0.005, ROWS))


def _wander(rng: np.random.Generator, days: int) -> Floats:
    """Smooth noise with a standard deviation of 1."""
    window = np.hanning(2 * days * ROWS_A_DAY)
    return np.convolve(rng.normal(size=ROWS + len(window) - 1), window / np.linalg.norm(window), "valid")


def _ramp(days: float) -> Floats:
    """From 0 to 1 over the last days."""
    return np.concatenate([np.zeros(_row(days)), np.linspace(0, 1, ROWS - _row(days))])


def _accelerating(progress: Floats) -> Floats:
    return np.asarray(np.expm1(2 * progress) / np.expm1(2))


def _vibration(machine: Machine, running: Mask, load: Floats, rng: np.random.Generator) -> Floats:
    limits = machine.design.limits
    if machine.has_waveforms:
        usual = np.full(ROWS, _USUAL_VELOCITY)
    else:  # a machine runs roughest far from its best flow
        usual = limits.alarm * rng.uniform(0.35, 0.5) * (1 + 4 * (load - 0.9) ** 2)
    usual *= 1 + 0.02 * _wander(rng, days=10)

    fault = _UNBALANCED_TO * _accelerating(_ramp(machine.unbalance_days))  # a share of the way to the limit
    for stop in machine.stops:
        if stop.rise_days:
            rows = np.flatnonzero(running[: _row(stop.days_ago)])[-round(stop.rise_days * ROWS_A_DAY) :]
            reach = _CAUGHT_AT if stop.cause == "caught fault" else 0.93
            fault[rows] = reach * _accelerating(np.linspace(0, 1, len(rows)))
    level = usual + fault * (1 + 0.02 * _wander(rng, days=2)) * (limits.limit - usual)
    for stop in machine.stops:
        if stop.cause == "trip":
            level[_last_rows(stop)] = 1.06 * limits.limit
    return np.where(running, level, 0.02 * limits.alarm)


def _last_rows(stop: Stop) -> slice:
    return slice(_row(stop.days_ago) - 2, _row(stop.days_ago))


def _probes(machine: Machine, level: Floats, rng: np.random.Generator) -> dict[str, Floats]:
    probes = {}
    for probe, gain in zip(machine.design.probes, (1.0, 0.85), strict=False):
        probes[probe] = level * gain * rng.normal(1, 0.015, ROWS)
    last = probes[machine.design.probes[-1]]
    for stop in machine.stops:
        if stop.cause == "spurious trip":
            last[_last_rows(stop)] *= 1.3 * machine.design.limits.limit / last[_last_rows(stop)].mean()
    if machine.frozen_probe_days:
        frozen = _row(machine.frozen_probe_days)
        last[frozen:] = level[frozen] * 0.85
    return probes
