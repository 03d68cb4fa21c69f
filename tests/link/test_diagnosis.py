"""From a gateway's waveform files to the hub's reason, alarm and page. All waves are simulated."""

import os
import struct
from datetime import UTC, datetime

import numpy as np
import pytest
from pytest import approx

from shared.times import HOUR
from shared.wire.records import Alarm, Diagnosis, Spectra, encode_record
from tests.support.loop import NOW
from tests.support.processes import agent, hub
from tests.support.rotors import Bearing, Rotor

ROTOR = Rotor(rpm=3600, rate=4096, orders=(40, 5, 1.5), scatter=0.02)
PROBE = 'rpm = 3600\nchannels.shaft_x = { source = "w", tag = "1.p2p", unit = "um" }'


class Machine:
    """A block every six hours, of which the sixtieth would be of now."""

    def __init__(self, loop, source="rpm = 3600", asset=PROBE):
        self.site, self.blocks, self.rng = loop.site(), 0, np.random.default_rng(0)
        head = self.site.path.read_text().partition("[sources.")[0]
        source = (
            f'[sources.w]\ntype = "waveform"\npath = "blocks"\ntime_format = "%Y%m%d_%H%M"\nsettle = "0s"\n{source}'
        )
        self.site.path.write_text(f'{head}{source}\n[assets.K]\nkind = "pump"\n{asset}\n')
        (self.site.folder / "blocks").mkdir()
        self._loop = loop

    def run(self, faults, model=ROTOR):
        """Each is the arguments of a block. The agent is started anew for them."""
        for fault in faults:
            time = NOW + (self.blocks - 60) * 6 * HOUR
            path = self.site.folder / "blocks" / f"{datetime.fromtimestamp(time, UTC):%Y%m%d_%H%M}.wav"
            samples, rate = model.block(self.rng, *fault).astype("<f4").tobytes(), int(model.rate)
            form = struct.pack("<4sIHHIIHH4sI", b"fmt ", 16, 3, 1, rate, 4 * rate, 4, 32, b"data", len(samples))
            path.write_bytes(b"RIFF\0\0\0\0WAVE" + form + samples)
            os.utime(path, (time, time))
            self.blocks += 1
        self._loop.start(self.site)
        self._loop.settle()
        return self._loop.status()["assets"][0]

    def alarms(self):
        alarms = sorted(self.site.records(Alarm), key=lambda alarm: alarm.time)
        return [(a.kind, a.active) for a in alarms if not a.kind.startswith(("instrument", "source"))]


@pytest.fixture
def misaligned(loop):
    machine = Machine(loop)
    assert machine.run([()] * 48)["findings"] == []
    machine.run([("misalignment", severity) for severity in np.linspace(0.1, 1.1, 12)])
    return machine


def test_a_finding_outlasts_restarts_and_stands_in_the_reason_the_alarm_and_the_page(loop, misaligned, tmp_path):
    status = misaligned.run([])
    (finding,) = status["findings"]
    assert (finding["channel"], finding["fault"]) == ("shaft_x", "misalignment")
    assert finding["evidence"].startswith("2× rose from 5")
    assert f"On shaft_x, {finding['evidence']}." in status["reason"]
    assert agent.json("status", misaligned.site.path)["assets"][0]["findings"] == [finding]
    assert misaligned.alarms() == [("diagnosis", True), ("alarm", True)]
    texts = {alarm["kind"]: alarm["text"] for alarm in status["alarms"]}
    assert texts["alarm"].endswith("which suggests misalignment")

    assert all("suggests misalignment" in own["text"] for own in hub.json("alarms", "--db", loop.db)["alarms"])
    hub("report", "--out", tmp_path / "report.html", "--db", loop.db)
    page = (tmp_path / "report.html").read_text()
    assert (finding["evidence"] in page, "at the alarm, over the healthy one" in page) == (True, True)
    assert len(misaligned.site.records(Spectra)) == 2

    assert misaligned.run([()] * 3)["findings"]
    loop.now += 30 * HOUR
    assert misaligned.run([()] * 3)["findings"] == []
    assert dict(misaligned.alarms()) == {"diagnosis": False, "alarm": False}


def test_the_kept_blocks_are_fetched_and_analysed_ashore(loop, misaligned, tmp_path):
    db = "--db", loop.db
    for name, options in (("alarm", ["--block"]), ("healthy", ["--block", "healthy"])):
        hub("raw", "request", "K", *options, *db)
        misaligned.run([])
        (tmp_path / f"{name}.csv").write_text(hub("raw", "export", "K", *db).stdout)
    assert [(own["state"], own["rows"]) for own in hub.json("raw", "list", *db)["requests"]] == [("complete", 4096)] * 2
    found = hub.json("analyze", "waveform", tmp_path / "alarm.csv", "--baseline", tmp_path / "healthy.csv")
    (channel,) = found["channels"]
    assert (channel["findings"][0]["fault"], channel["p2p"] > 150, channel["unit"]) == ("misalignment", True, "um")
    assert (found["rate"], channel["baseline"]["orders"]["1x"]) == approx((4096, 40), rel=0.05)

    hub("raw", "request", "K", "--block", "--around", "2020-01-01", *db)
    misaligned.run([])
    assert "holds no block of an alarm" in hub.error("raw", "export", "K", *db)


def test_a_healthy_machine_sends_one_empty_diagnosis_and_a_sudden_fault_one_alarm(loop):
    machine = Machine(loop)
    machine.run([()] * 30)
    assert ([own.findings for own in machine.site.records(Diagnosis)], machine.site.records(Spectra)) == ([[]], [])
    status = machine.run([("unbalance", 0.5)] * 5)
    assert (machine.alarms(), status["findings"][0]["fault"]) == ([("alarm", True)], "unbalance")
    assert "suggests unbalance" in machine.site.records(Alarm)[-1].text


def test_a_new_sensor_label_starts_a_new_baseline(loop, misaligned):
    path = misaligned.site.path
    path.write_text(path.read_text().replace('unit = "um"', 'unit = "um", sensor = "new"'))
    assert misaligned.run([("misalignment", 0.3)] * 5)["findings"] == []


def test_a_bearing_defect_under_the_velocity_limits_raises_its_own_alarm_with_a_small_spectrum(loop):
    casing = 'velocity_table = "10816-3/medium-rigid"\nchannels.casing = { source = "w", tag = "1.rms", unit = "g" }'
    machine, bearing = Machine(loop, "rpm = 1480\nbearing_orders = [4.1, 5.9, 5.37]", casing), Bearing()
    assert machine.run([()] * 5, bearing)["level"] == approx(0.9, rel=0.1)
    status = machine.run([("inner_race",)] * 3, bearing)
    assert (status["state"], status["findings"][0]["fault"]) == (0, "inner_race")
    (spectra,) = machine.site.records(Spectra)
    assert (machine.alarms(), len(spectra.traces)) == ([("diagnosis", True)], 2)
    assert len(encode_record(spectra)) < 2000


def test_a_block_is_not_asked_of_a_gateway_that_has_none(loop):
    loop.start(loop.site())
    loop.settle()
    assert "no gateway has kept a waveform" in hub.error("raw", "request", "K", "--block", "--db", loop.db)
