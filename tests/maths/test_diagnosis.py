"""A block's values and the rules of diagnosis. All waves are simulated, but for the CWRU bearings'."""

import csv

import numpy as np
import pytest
from pytest import approx
from scipy import signal

from shared.diagnosis.rules import Rules
from shared.diagnosis.signature import take_signature
from shared.diagnosis.watch import Baseline, Watch
from shared.times import DAY, HOUR
from shared.waveforms.envelope import DEFECTS, BearingOrders, envelope, impact_band
from shared.waveforms.features import Sampling, reduce_wave
from shared.waveforms.sensor_units import vibration_unit
from tests.bench.diagnosis import rotors
from tests.support.processes import hub
from tests.support.rotors import ROTOR_FAULTS, Bearing, Rotor


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def tones(rate, seconds, amplitudes):
    times = np.arange(round(rate * seconds)) / rate
    return sum(size * np.sin(2 * np.pi * hertz * times + hertz) for hertz, size in amplitudes.items())


def test_velocity_agrees_with_scipys_filter_and_integrator(rng):
    rate = 25600
    wave = 1 + tones(rate, 8, {3: 0.05, 24.7: 0.1, 49.4: 0.05, 310: 0.4, 3000: 2}) + rng.normal(0, 0.05, 8 * rate)
    band = signal.sosfiltfilt(signal.butter(8, [10, 1000], "bandpass", fs=rate, output="sos"), wave)
    velocity = signal.detrend(signal.lfilter([0.5, 0.5], [1, -1], band * 9806.65 / rate)[2 * rate : -2 * rate])
    found = reduce_wave(wave, Sampling(rate=rate, unit=vibration_unit("g"))).values["velocity_rms"]
    assert found == approx(velocity.std(), rel=0.01)


@pytest.mark.parametrize(("unit", "size"), [("m/s2", 1.8473), ("in/s", 0.3937), ("um", 54.134)])
@pytest.mark.parametrize("seconds", [0.2, 3])
def test_velocity_is_the_same_from_any_sensor_and_a_short_block(unit, size, seconds):
    found = reduce_wave(9 + tones(5120, seconds, {29.4: size}), Sampling(rate=5120, unit=vibration_unit(unit)))
    assert found.values["velocity_rms"] == approx(10 / 2**0.5, rel=0.005)


def test_the_envelope_and_its_tones_agree_with_scipys(rng):
    bearing = Bearing()
    wave, turns = bearing.block(rng, "outer_race"), bearing.rpm / 60
    transform, band = np.fft.rfft(wave), impact_band(len(wave), bearing.rate, turns)
    inside = (np.arange(len(transform)) >= band[0]) & (np.arange(len(transform)) < band[1])
    expected = np.abs(signal.hilbert(np.fft.irfft(transform * inside)))
    assert envelope(transform, band, len(wave), points=len(wave)) == approx(expected, abs=1e-9)
    hertz, power = signal.periodogram(expected, bearing.rate, "hann", nfft=8 * len(wave), scaling="spectrum")
    highest = np.sqrt(2 * power[abs(hertz / (4.1 * turns) - 1) < 0.02].max())
    values = reduce_wave(wave, Sampling(rate=bearing.rate, rpm=bearing.rpm, bearing=bearing.orders)).values
    assert values["outer_race"] == approx(highest, rel=0.02)
    assert (values["inner_race"] < highest / 5, values["kurtosis"] > 4) == (True, True)


def test_orders_the_subsynchronous_peak_and_the_remainder_have_their_analytic_values():
    sizes = {49.3 * order: size for order, size in {1: 40, 2: 10, 3: 6, 4: 4, 5: 2, 0.43: 12, 7.3: 5}.items()}
    values = reduce_wave(tones(5120, 2, sizes), Sampling(rate=5120, rpm=3000)).values
    found = [values[name] for name in ("1x", "2x", "3x", "4x", "5x", "subsynchronous", "remainder")]
    assert found == approx([40, 10, 6, 4, 2, 12, 13 / 2**0.5], rel=0.005)
    assert reduce_wave(tones(5120, 1, {50: 3}), Sampling()).values["kurtosis"] == approx(1.5)


def signature(wave, rate=5120, rpm=3000, unit="um", bearing=None):
    return take_signature(wave, Sampling(rate=rate, rpm=rpm, unit=vibration_unit(unit), bearing=bearing))


def faults(now, *healthy, unit="um"):
    return [symptom.fault for symptom in Rules(now, unit).symptoms(healthy)]


def test_rotor_faults_are_named_and_healthy_rotors_are_not():
    found = rotors(15)
    assert [key for key in found if key[2] == "wrong"] == []
    for fault in ROTOR_FAULTS:
        assert (found["same speed", fault, "right"], found["other speed", fault, "right"] >= 12) == (15, True)


@pytest.mark.parametrize(
    "change",
    [{250: 60}, {25: 30}, {17: 30}, {150: 40}, {50: -25, 43: 70}],
    ids=["vanes", "half", "belt", "third alone", "another speed than stated"],
)
def test_growth_that_fits_no_rule_is_no_finding(rng, change):
    healthy = {50: 25, 100: 5, 150: 2}
    grown = {hertz: healthy.get(hertz, 0) + change.get(hertz, 0) for hertz in healthy | change}
    before, now = (signature(tones(5120, 1, own) + rng.normal(0, 2, 5120)) for own in (healthy, grown))
    assert faults(now, before) == []


def test_a_changed_gain_and_a_neighbours_tone_at_a_new_speed_are_no_findings(rng):
    rotor, neighbour = Rotor(), tones(5120, 1, {24.7: 15})
    assert faults(signature(4 * rotor.block(rng)), signature(rotor.block(rng))) == []
    before, now = (signature(rotor.block(rng, rpm=rpm) + neighbour, rpm=rpm) for rpm in (2700, 3400))
    assert (now.subsynchronous.amplitude > 10, faults(now, before)) == (True, [])


def test_a_rise_that_is_next_to_nothing_is_no_finding_and_a_small_real_one_is(rng):
    before, faint, real = (
        signature(tones(5120, 1, {50: first, 1730: 0.5}) + rng.normal(0, 0.002, 5120), unit="g")
        for first in (0.001, 0.005, 0.03)
    )
    assert (faults(faint, before, unit="g"), faults(real, before, unit="g")) == ([], ["unbalance"])


def bearing_faults(bearing, wave, orders=None):
    return faults(signature(wave, bearing.rate, bearing.rpm, "g", orders or bearing.orders), unit="g")


@pytest.mark.parametrize(
    "bearing",
    [
        Bearing(),
        Bearing(orders=BearingOrders(7.2, 9.8, 6.45), rpm=640, rate=10000, seconds=3, resonance_hz=2500, gear=0.1),
    ],
)
def test_each_bearing_defect_is_named_and_other_impacts_are_not(rng, bearing):
    for fault in DEFECTS:
        assert bearing_faults(bearing, bearing.block(rng, fault)) == [fault]
    for order in (None, 1, 0.5, bearing.orders.outer_race / 2, 6000 / bearing.rpm):
        assert bearing_faults(bearing, bearing.block(rng, order)) == []
    assert bearing_faults(bearing, bearing.block(rng, "outer_race"), BearingOrders(3.3, 4.7, 5.1)) == []


def test_a_tone_that_two_defects_share_names_neither(rng):
    bearing = Bearing(orders=BearingOrders(4.66, 6.34, 6.37))
    assert bearing_faults(bearing, bearing.block(rng, "inner_race")) == []


def follow(rng, rotor, blocks, watch=None, baseline=None, step=HOUR):
    """The standing faults after each of the blocks, which are a fault, its severity and the speed."""
    watch, baseline, found = watch or Watch(""), baseline or Baseline(), []
    for fault, severity, rpm in blocks:
        time = watch.time = watch.time + step
        block = signature(rotor.block(rng, fault, severity, rpm), rotor.rate, rpm)
        watch.confirm(time, watch.judge(time, block, "um", baseline, is_in_alarm=False), 30, at_once=False)
        if watch.is_healthy:
            baseline.learn(time, block, "um")
        found.append(list(watch.standing))
    return found


QUICK = {"rate": 2048, "seconds": 0.5}


@pytest.mark.parametrize(("fault", "step"), [*((fault, DAY) for fault in ROTOR_FAULTS), ("unbalance", 600)])
def test_a_slow_fault_at_changing_speed_is_not_learned_and_is_named_alone(rng, fault, step):
    severities = [0] * 20 + np.linspace(0, 1, 100).tolist()
    found = follow(rng, Rotor(**QUICK), [(fault, own, rng.uniform(2400, 3600)) for own in severities], step=step)
    assert ({name for own in found for name in own}, any(found[:22]), found[-1]) == ({fault}, False, [fault])


@pytest.mark.parametrize("speeds", [np.repeat([3600, 3000, 2600, 2300, 3600], 12), np.linspace(2000, 3600, 90)])
def test_new_speeds_through_a_resonance_are_no_finding(rng, speeds):
    rotor = Rotor(resonance=(2650, 8), **QUICK)
    assert not any(follow(rng, rotor, [(None, 0, rpm) for rpm in speeds]))


def test_one_odd_block_is_no_finding_and_a_mended_fault_clears(rng):
    healthy, faulty = (None, 0, 3000), ("misalignment", 1, 3000)
    found = follow(rng, Rotor(**QUICK), [healthy] * 5 + [faulty, healthy] + [faulty] * 4 + [healthy] * 6)
    assert [bool(own) for own in found] == [False] * 9 + [True] * 6 + [False] * 2


def test_cwru_race_faults_are_named(field_data):
    folder, right, wrong = field_data / "data/cwru_bearings", 0, []
    with (folder / "records.csv").open() as file:
        for row in csv.DictReader(file):
            options = "--rpm", row["rpm"], "--value-unit", "g", "--bearing-orders", "3.5848,5.4152,4.7135"
            (channel,) = hub.json("analyze", "waveform", folder / row["file"], *options)["channels"]
            named = [finding["fault"] for finding in channel["findings"]]
            right += named == [row["fault"]] and "race" in row["fault"]
            wrong += [row["fault"]] * bool(set(named) - {row["fault"]})
    assert (right >= 17, len(wrong) <= 2, "none" in wrong) == (True, True, False)
