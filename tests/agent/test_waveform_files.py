"""Waveform files as instruments write them, on a gateway and in `analyze waveform`. All waves are simulated."""

import shutil

import numpy as np
import pytest
from pytest import approx

from shared.errors import SkidwatchError
from shared.tables.options import TableOptions
from shared.waveforms.reading import read_block
from tests.agent.test_waveforms import put, wav
from tests.support.processes import agent, hub
from tests.support.rotors import Rotor
from tests.support.site import T0
from tests.support.waves import shaft

RATE = 5120
WAVE = shaft(0.25, rate=RATE)
TIMES = np.arange(len(WAVE)) / RATE


def table(head, *columns, row="{:.6f},{:.5f}\n"):
    return head + "".join(row.format(*cells) for cells in zip(*columns, strict=True))


def labview(columns="No"):
    head = f"LabVIEW Measurement\t\r\nSeparator\tTab\r\nX_Columns\t{columns}\r\n***End_of_Header***\t\r\n\t\r\n"
    head += (
        "Channels\t1\t\r\nSamples\t1280\t\r\nY_Unit_Label\tmm\t\r\nDelta_X\t1.953125E-4\t\r\n***End_of_Header***\r\n"
    )
    row = "\t{1:.6f}\r\n" if columns == "No" else "{:.6f}\t{:.6f}\r\n"
    return table(head + "X_Value\tx\tComment\r\n", TIMES, WAVE / 1000, row=row)


def universal(function=1, is_even=True):
    head = f"    -1\n   164\nSI\n    -1\n    -1\n    58\nx\nNONE\nNONE\nNONE\nNONE\n{function:5}{0:10}\n"
    head += f"{2:10}{len(WAVE):10}{is_even:10}{0:13.5E}{1 / RATE:13.5E}{0:13.5E}\n"
    for kind, unit in ((17, "s"), (8, "m"), (0, "NONE"), (0, "NONE")):
        head += f"{kind:10}{0:5}{0:5}{0:5} {'NONE':20} {unit:20}\n"
    numbers = WAVE / 1e6 if is_even else np.column_stack([TIMES, WAVE / 1e6]).ravel()
    rows = ("".join(f"{number:13.6E}" for number in numbers[i : i + 6]) for i in range(0, len(numbers), 6))
    return head + "\n".join(rows) + "\n    -1\n"


FILES = {
    "a row of units": table("Time,x\nms,mils\n", 1000 * TIMES, WAVE / 25.4),
    "units in names": table("t [us];x [mm]\n", 1e6 * TIMES, WAVE / 1000, row="{:.0f};{:.7f}\n"),
    "spaces": table("Time (ms)  x (mm)\n", 1000 * TIMES, WAVE / 1000, row="{:.4f}  {:.7f}\n"),
    "an empty column": table("Time,x,y\ns,mm,mm\n", TIMES, WAVE / 1000, row="{:.6f},{:.7f},\n"),
    "a lost time": table("time,x\n", np.where(np.arange(len(TIMES)) == 9, np.nan, TIMES), WAVE),
    "rounded times": table("time,x\n", TIMES, WAVE, row="{:.4f},{:.5f}\n"),
    "times since 1970": table("time,x\n", T0 + TIMES, WAVE),
    "times of day": table("timestamp,x\n", TIMES, WAVE, row="2025-01-01T10:00:{:09.6f}Z,{:.5f}\n"),
    "notes": table("Fs = 5.12 kHz\nunit: mm\nx\n", WAVE / 1000, row="{:.7f}\n"),
    "labview": labview(),
    "labview with times": labview("One"),
    "universal": universal(),
    "universal with times": universal(is_even=False),
}


def gateway(folder, channel, source="", asset="rpm = 3000"):
    keys = f'type = "waveform"\npath = "blocks"\nrpm = 3000\nsettle = "0s"\n{source}'
    text = f'id = "gw"\n[sources.w]\n{keys}\n[assets.K]\nkind = "pump"\n{asset}\n'
    text += f'channels.x = {{ source = "w", {channel} }}\n'
    (folder / "gw.toml").write_text(text)
    return folder / "gw.toml"


@pytest.mark.parametrize("name", FILES)
def test_a_files_own_unit_and_rate_are_used(tmp_path, name):
    put(tmp_path / "blocks/1", FILES[name], T0)
    path = gateway(tmp_path, 'tag = "x.1x", unit = "um"', "rate = 2000")
    assert agent.json("probe", path)["channels"][0]["value"] == approx(40, rel=0.002)
    found = hub.json("analyze", "waveform", tmp_path / "blocks/1", "--rpm", 3000, "--value-unit", "um")
    assert (found["rate"], found["channels"][0]["orders"]["2x"]) == approx((RATE, 10), rel=0.002)


@pytest.mark.parametrize(
    ("units", "keys"),
    [
        ({"um": 1, "mm": 1e-3}, ""),
        ({"mils": 1 / 25.4, "um": 1}, ", scale = 25.4"),
        ({"V": 0.01, "mV": 10}, ", scale = 100"),
    ],
)
def test_a_unit_that_changes_between_files_changes_no_level_even_across_a_restart(tmp_path, units, keys):
    path = gateway(tmp_path, f'tag = "x.1x", unit = "um"{keys}')
    for number, (unit, factor) in enumerate(units.items()):
        put(tmp_path / f"blocks/{number}", table(f"t,x\ns,{unit}\n", TIMES, WAVE * factor), T0 + 10 * number)
        agent("run", path, "--once")
        assert agent.json("status", path)["assets"][0]["level"] == approx(40, rel=0.002)


@pytest.mark.parametrize(
    ("content", "channel", "words"),
    [
        (table("t,x (g)\n", TIMES, WAVE), 'tag = "2.rms", unit = "mm/s"', "read the tag '2.velocity_rms'"),
        (table("t,x [V]\n", TIMES, WAVE), 'tag = "2.rms", unit = "um"', "give the channel a scale"),
        (table("t,x\n", TIMES, WAVE), 'tag = "x.velocity_rms", unit = "mm/s"', "without the samples' unit"),
        (table("t,x\n", TIMES + 0.01 * (TIMES > 0.1), WAVE), 'tag = "x.1x", unit = "um"', "jump after sample 513"),
        (table("rate: 2560\nt,x\n", TIMES, WAVE), 'tag = "x.1x", unit = "um"', "its times show 5120"),
        (universal(function=2), 'tag = "1.rms", unit = "um"', "no time response"),
        (universal()[:-900], 'tag = "1.rms", unit = "um"', "cut short"),
        (universal().replace("    58", "    58b     1     2"), 'tag = "1.rms", unit = "um"', "export it as ASCII"),
        (labview(), 'tag = "y.rms", unit = "um"', "no channel 'y'"),
    ],
    ids=range(9),
)
def test_a_block_that_would_be_misread_is_refused_by_name(tmp_path, content, channel, words):
    put(tmp_path / "blocks/1", content, T0)
    assert words in agent("probe", gateway(tmp_path, channel, asset="alarm = 9\nlimit = 99"), ok=False).output


@pytest.mark.parametrize(
    ("channel", "source"),
    [
        ('tag = "1.rms", unit = "g", scale = 10', ""),
        ('tag = "1.velocity_rms", unit = "mm/s", scale = 10', 'unit = "g"'),
    ],
)
@pytest.mark.parametrize("length", [b"\xff" * 4, b"\0" * 4])
def test_an_accelerometer_in_a_streamed_wav_is_held_to_velocity_limits(tmp_path, channel, source, length):
    data = wav(shaft(0.5, first=0.01, second=0)[:, None], width=3)
    put(tmp_path / "blocks/1", data[:40] + length + data[44:], T0)
    path = gateway(tmp_path, channel, source, 'velocity_table = "10816-3/medium-rigid"')
    (found,) = agent.json("probe", path)["channels"]
    assert (found["value"], found["unit"]) == (approx(980.665 / (100 * np.pi) / 2**0.5, rel=0.002), "mm/s")


def test_a_single_value_in_g_is_never_taken_for_a_velocity(tmp_path):
    path = gateway(tmp_path, 'tag = "1.rms", unit = "g"', asset='velocity_table = "10816-3/medium-rigid"')
    source = 'type = "file"\npath = "readings.csv"\ntime = "time"\n'
    path.write_text(path.read_text().replace('type = "waveform"\npath = "blocks"\nrpm = 3000\nsettle = "0s"\n', source))
    assert "only from a source of type 'waveform'" in agent.error("check", path)


def test_a_text_block_that_is_headed_by_a_dash_and_one_is_no_universal_file():
    assert read_block(b"-1\n58\n3\n", ["1"], TableOptions()).channels["1"].tolist() == [-1, 58, 3]
    with pytest.raises(SkidwatchError, match="TDMS"):
        read_block(b"TDSm\0\0", None, TableOptions())


def test_analyze_names_a_fault_with_and_without_a_baseline_of_another_speed(tmp_path):
    rng, rotor, times = np.random.default_rng(0), Rotor(), np.arange(5120) / 5120
    for name, fault, rpm in (("now", "misalignment", 3000), ("fine", None, 3000), ("then", None, 2600)):
        (tmp_path / name).write_text(table("time,x (um)\n", times, rotor.block(rng, fault, rpm=rpm)))

    def analysed(name, *options):
        return hub.json("analyze", "waveform", tmp_path / name, "--rpm", 3000, *options)["channels"][0]

    baseline = "--baseline", tmp_path / "then"
    assert "against" in analysed("now")["findings"][0]["evidence"]
    found = analysed("now", *baseline, "--plot", tmp_path / "plot.png")
    assert (found["findings"][0]["fault"], found["baseline"]["rpm"]) == ("misalignment", approx(2600, rel=0.005))
    assert (tmp_path / "plot.png").stat().st_size > 10_000
    assert analysed("fine")["findings"] == analysed("fine", *baseline)["findings"] == []
    assert "no growth since the baseline" in analysed("now", "--baseline", tmp_path / "now")["notes"][0]


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (table("x\n", WAVE, row="{}\n"), ["--rpm", 3000], "give --rate"),
        (FILES["notes"], [], "give it with --rpm"),
        (FILES["notes"], ["--rpm", 3000, "--value-unit", "g"], "does not convert to g"),
        (FILES["notes"] + "n/a\n1\n", ["--rpm", 3000], "sample 1,281 of channel x is no number"),
        (FILES["notes"], ["--rpm", 3000, "--bearing-orders", "107,162,141"], "not in Hz"),
        (FILES["notes"], ["--rpm", 3000, "--bearing-orders", "3.5"], "three numbers"),
    ],
    ids=range(6),
)
def test_analyze_explains_what_it_lacks(tmp_path, content, options, words):
    (tmp_path / "block").write_text(content)
    assert words in hub.error("analyze", "waveform", tmp_path / "block", *options)


def test_field_files_give_their_right_values(field_data, tmp_path):
    folder = shutil.copytree(field_data / "cases/waveforms", tmp_path / "own", copy_function=shutil.copyfile)
    for own in (folder, folder / "autoscale"):
        own.chmod(0o700)
    for path in folder.glob("*.toml"):
        path.write_text(path.read_text().replace("path =", 'settle = "0s"\npath ='))
    right = {"mils": 278, "lvm": 173.8, "uff58": 173.8, "streamed": 173.8, "accel_g": 6.0, "timecol": 80.1}
    found = {name: agent.json("probe", folder / f"{name}.toml")["channels"] for name in right}
    assert {name: own[-(name == "timecol")]["value"] for name, own in found.items()} == approx(right, rel=0.002)
    assert "its times jump" in agent("probe", folder / "gaps.toml", ok=False).output
    agent("run", folder / "autoscale.toml", "--once")
    (asset,) = agent.json("status", folder / "autoscale.toml")["assets"]
    assert (asset["state"], asset["level"]) == (4, approx(277.6, abs=0.1))


def test_a_block_that_cannot_be_diagnosed_is_not_called_free_of_findings(tmp_path):
    (tmp_path / "flat.csv").write_text("0\n" * 2000)
    command = "analyze", "waveform", tmp_path / "flat.csv", "--rpm", 3000, "--rate", 2000
    words = hub.words(*command)
    assert "not diagnosed" in words
    assert "no finding" not in words
    assert hub.json(*command)["channels"][0]["diagnosed"] is False
