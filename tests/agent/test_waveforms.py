"""Reducing blocks, and reading them from files. Waves are simulated, but for the FEMTO bearings'."""

import csv
import io
import os
import struct
import time
import wave

import numpy as np
import pytest
from pytest import approx

from shared.errors import SkidwatchError
from shared.indicators.settings import Tag
from shared.tables.options import TableOptions
from shared.waveforms import features
from shared.waveforms.reading import read_block
from shared.waveforms.wav import read_wav
from shared.wire.records import Alarm, Summary
from tests.support.processes import agent
from tests.support.site import T0, Site
from tests.support.waves import RATE, make_source, shaft


def reduce_wave(samples, rate, rpm, **known):
    return features.reduce_wave(samples, features.Sampling(rate=rate, rpm=rpm, **known), ["1x", "2x"])


def test_a_sine_on_a_probes_gap_has_its_analytic_values():
    found = reduce_wave(shaft(second=0, gap=-1200), RATE, 3000).values
    assert found == approx({"p2p": 80, "rms": 40 / 2**0.5, "1x": 40, "2x": 0}, abs=0.01)


@pytest.mark.parametrize(("seconds", "error"), [(0.09, 0.03), (0.21, 0.003), (1, 0.001), (4, 0.001)])
@pytest.mark.parametrize("rpm", [2945, 2973.3, 3000, 3030, 3056])
def test_amplitudes_hold_between_bins_and_with_the_speed_two_per_cent_off(rpm, seconds, error):
    found = reduce_wave(shaft(seconds, rpm, gap=500), RATE, 3000).values
    assert (found["1x"], found["2x"]) == approx((40, 10), rel=error)


def test_noise_whirl_and_mains_hum_stay_out_of_the_orders():
    others = shaft(4, 0.45 * 2960, 30, 0) + shaft(4, 6000, 25, 0) + np.random.default_rng(0).normal(0, 10, 4 * RATE)
    found = reduce_wave(shaft(4, 2960) + others, RATE, 2970).values
    assert (found["1x"], found["2x"]) == approx((40, 10), abs=0.2)
    assert found["rms"] == approx(((40**2 + 10**2 + 30**2 + 25**2) / 2 + 100) ** 0.5, rel=0.01)


def test_2x_is_found_where_there_is_no_1x():
    assert reduce_wave(shaft(4, 3040, first=0), RATE, 3000).values["2x"] == approx(10, rel=0.001)


@pytest.mark.parametrize(("seconds", "rpm", "why"), [(0.07, 3000, "4 turns"), (1, None, "speed"), (1, 4e5, "too low")])
def test_a_block_that_cannot_resolve_1x_gives_only_its_overall_values(seconds, rpm, why):
    found = reduce_wave(shaft(seconds), RATE, rpm)
    assert (np.isnan(list(found.values.values())).tolist(), why in found.problem) == ([False, False, True, True], True)


def test_clipped_flat_and_unreadable_blocks_are_faults_and_a_coarse_one_is_not():
    noise = np.random.default_rng(0).normal(0, 0.3, RATE)
    for block in (np.minimum(shaft(), 30), np.maximum(shaft() + noise, -30).round(), np.full(99, 5.0)):
        assert reduce_wave(block, RATE, 3000).doubted
    assert reduce_wave(shaft(), RATE, 3000, full_scale=40).doubted
    assert np.isnan(reduce_wave(np.append(shaft(), np.nan), RATE, 3000).values["rms"])
    for block in (
        *(shaft(first=a).round() for a in np.arange(20, 21, 0.1)),
        noise.round(),
        shaft(gap=1e4).astype("f4"),
    ):
        assert reduce_wave(block.astype(float), RATE, 3000).problem is None


def wav(samples, width=2):
    with wave.open(made := io.BytesIO(), "wb") as file:
        file.setparams((samples.shape[1], width, RATE, 0, "NONE", ""))
        whole = (samples * 2 ** (8 * width - 1)).round().astype("<i4")
        file.writeframes(whole.reshape(-1, 1).view(np.uint8)[:, :width].tobytes())
    return made.getvalue()


def test_wav_files_are_read_as_shares_of_full_scale():
    samples = np.column_stack([shaft(0.1) / 100, shaft(0.1) / 200])
    form = struct.pack("<4sIHHIIHH", b"fmt ", 16, 3, 2, RATE, 8 * RATE, 8, 32)
    floats = (
        b"RIFF\0\0\0\0WAVE" + form + struct.pack("<4sI", b"data", samples.size * 4) + samples.astype("<f4").tobytes()
    )
    for data in (wav(samples), wav(samples, 3), wav(samples, 4), floats):
        found = read_wav(data)
        assert (found.rate, np.abs(found.channels["2"] - samples[:, 1]).max() < 2e-5) == (RATE, True)
    with pytest.raises(SkidwatchError, match="cut short"):
        read_wav(wav(samples)[:-100])


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("9,1.5\n9,-2.25\n9,3\n", "2"),
        ("Rig 4\r\n\r\nt;Shaft X\r\ns;um\r\n4.2e+05;1,5\r\n5;-2,25\r\n6;3\r\nTotal;2,25\r\n", "shaft x"),
        ("  t   x\n  1   1.5\n  2  -2.25\n  3   3", "x"),
        ("0,1\n9.5,1.5\n9.5,-2.25\n9.5,3\n", "2"),
        ("time,x\n2025-01-01 00:00:00,1.5\n2025-01-01 00:00:01,-2.25\n2025-01-01 00:00:02,3\n", "x"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_blocks_are_read_however_they_are_laid_out(text, column, encoding):
    assert read_block(text.encode(encoding), [column], TableOptions()).channels[column].tolist() == [1.5, -2.25, 3]


def test_a_bad_cell_in_the_first_row_is_not_passed_over():
    assert np.isnan(read_block(b"1,2.5,n/a\n2,2.5,4\n3,2.5,5\n", ["3"], TableOptions()).channels["3"][0])


def test_one_column_with_decimal_commas_is_never_taken_for_two():
    with pytest.raises(SkidwatchError, match="decimal commas"):
        read_block(b"1,5\n-2,25\n", ["1"], TableOptions())
    assert read_block(b"1,5\n-2,25\n", ["1"], TableOptions(decimal=",")).channels["1"].tolist() == [1.5, -2.25]


def text(first=40.0, head="# rpm: 3000\n# sample rate = 2000 Hz\n"):
    return head + "".join(f"{value:.4f}\n" for value in shaft(0.2, first=first, second=0, rate=2000))


def put(path, content, written):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    os.utime(path, (written, written))


def read(folder, now=T0 + 1000, saved=None, tag="1.1x", final=False, **keys):
    """Each row's seconds and value, and the source."""
    with make_source(folder, [tag], lambda: now, saved, **{"type": "waveform", "path": "blocks"} | keys) as source:
        block = source.peek(final)
        rows = [] if block is None else list(zip(block.times - T0, block.values[Tag(tag)].round(2), strict=True))
        source.consume(len(rows))
    return rows, source


def test_files_are_read_once_in_the_order_written_across_restarts(tmp_path):
    for name, first, second in (("b.csv", 10, 0), ("a.csv", 20, 10), ("c.csv.part", 99, 20)):
        put(tmp_path / "blocks" / name, text(first), T0 + second)
    rows, source = read(tmp_path)
    put(tmp_path / "blocks/b.csv", text(30), T0 + 30)
    assert (rows, read(tmp_path, saved=source.save())[0]) == ([(0, 10), (10, 20)], [(30, 30)])


@pytest.mark.parametrize(
    "part", [text()[:-3], text()[: text().index("\n", 2000) + 1], "", wav(np.ones((999, 1)) / 2)[:99]]
)
def test_a_half_written_block_waits_for_its_end(tmp_path, part):
    put(tmp_path / "blocks/1", text(10), T0)
    put(tmp_path / "blocks/2", part, T0 + 10)
    rows, source = read(tmp_path, now=T0 + 40)
    put(tmp_path / "blocks/2", text(20), T0 + 50)
    early, late = (read(tmp_path, now=T0 + second, saved=source.save())[0] for second in (51, 53))
    assert (rows, early, late) == ([(0, 10)], [], [(50, 20)])


def test_times_come_from_names_or_from_a_stated_spacing(tmp_path):
    for name, first in (("acc_10.csv", 20), ("acc_9.csv", 10), ("2025.01.01.01.05.00", 30)):
        put(tmp_path / "blocks" / name, text(first), T0 + 500)
    assert read(tmp_path, path="blocks/acc_*.csv", every="10s")[0] == [(490, 10), (500, 20)]
    rows, source = read(tmp_path, time_format="%Y.%m.%d.%H.%M.%S", timezone="Europe/Oslo")
    assert (rows, "its name does not fit" in source.remarks()[0]) == ([(300, 30)], True)


def test_the_speed_may_be_a_column(tmp_path):
    put(tmp_path / "blocks/1", "x,n\n" + text(head="").replace("\n", ",3000\n"), T0)
    assert read(tmp_path, tag="x.1x", rpm_tag="n", rate=2000)[0] == [(0, 40)]


def test_a_wrong_column_holds_the_history_back_until_it_is_mended(tmp_path):
    put(tmp_path / "blocks/1", text(), T0)
    rows, source = read(tmp_path, tag="2.rms")
    assert (rows, "there is no column 2" in source.failure) == ([], True)
    assert read(tmp_path, saved=source.save())[0] == [(0, 40)]


def gateway(folder, source='path = "blocks"', tag="1.p2p"):
    site = Site(folder)
    site.path.write_text(
        f'id = "gw"\n[sources.w]\ntype = "waveform"\n{source}\n[assets.K]\nkind = "pump"\nrpm = 3600\n'
        f'channels.x = {{ source = "w", tag = "{tag}", unit = "um" }}\n'
    )
    return site


def test_a_gateway_judges_blocks_and_takes_bad_ones_for_instrument_faults(tmp_path):
    site, clipped = gateway(tmp_path, 'path = "blocks"\nclip = 200'), text(300)
    for i, content in enumerate([text(50)] * 5 + [clipped] * 11 + ["\0\1", text(50) + "nan\n"]):
        put(tmp_path / f"blocks/{i}.csv", content, T0 + 10 * i)
    assert agent.json("probe", site.path)["channels"][0]["value"] == approx(100, rel=0.01)
    for _ in range(2):
        agent("run", site.path, "--once")
    (summary,) = site.records(Summary)
    assert (summary.state, summary.bad) == (0, {"bad quality": 11, "unreadable": 2})
    assert [alarm.kind for alarm in site.records(Alarm)] == ["instrument:x"]


@pytest.mark.parametrize(
    ("source", "tag", "words"),
    [
        ("", "1.rms", "give either path"),
        ('path = "nowhere/*.csv"', "1.rms", "no such folder"),
        ('path = "."', "1.peak", "is not CHANNEL.FEATURE"),
        ('path = "."\nformat = "json"', "1.rms", "only for a topic"),
        ('broker = "mqtt://127.0.0.1"\ntopic = "a"\nformat = "int16"', "1.rms", "need their rate"),
        ('broker = "mqtt://127.0.0.1"\ntopic = "a"\nformat = "int16"\nrate = 9', "2.rms", "no channel '2'"),
    ],
)
def test_a_wrong_configuration_is_explained(tmp_path, source, tag, words):
    assert words in agent.error("check", gateway(tmp_path, source, tag).path)


def test_femto_blocks_give_the_published_tables_values(field_data, tmp_path):
    folder = field_data / "data/femto_bearings"
    with (folder / "bearings.csv").open() as file:
        table = {(row["unit"], int(row["elapsed_s"])): row for row in csv.DictReader(file)}
    paths = sorted(folder.glob("raw/*.csv"))
    rows = [table[path.stem[:10], 10 * int(path.stem[-5:]) - 10] for path in paths]
    raws = [np.loadtxt(path.read_text().replace(";", ",").splitlines(), delimiter=",") for path in paths]
    columns = {"5.rms": "rms_h_g", "6.rms": "rms_v_g", "5.p2p": "p2p_h_g", "6.p2p": "p2p_v_g"}
    keys = {"type": "waveform", "path": str(folder / "raw/*.csv"), "every": "10s", "settle": "0s"}
    with make_source(tmp_path, columns, lambda: time.time() + 99, **keys) as source:
        block = source.peek(True)
    for tag, column in columns.items():
        means = np.array([raw[:, int(tag[0]) - 1].mean() * ("rms" in tag) for raw in raws])  # the table keeps them in
        assert np.hypot(block.values[Tag(tag)], means) == approx([float(row[column]) for row in rows], rel=2e-4)
        assert not block.doubted[Tag(tag)].any()
