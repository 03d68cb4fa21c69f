"""Public historians' exports, held to what pandas reads in them."""

import json

import numpy as np
import pandas as pd
import pytest

from hub.sheets.files import read_file
from shared.errors import SkidwatchError
from shared.tables.options import TableOptions
from shared.wire.records import Summary
from tests.support.processes import agent, hub
from tests.support.site import Site
from tests.tables.readers import as_rows, by_agent, by_hub

WINCC = "historian_exports/wincc_lect_test.csv"
FILES = {  # the time column, and a column to import
    WINCC: ("TimeString", "TempT22"),
    "historian_exports/skab_other_6.csv": ("datetime", "Accelerometer1RMS"),
    "historian_exports/cognite_vol_flow_rate_m3h.csv": ("column 1", "Volumetric flow rate (m3/h)"),
    "historian_exports/cognite_suct_pressure_barg.csv": ("", "Compressor suction pressure (barg)"),
    "petrobras_compressors/UTGCA_1231_12h_2019-2020.csv": ("column 1", "UTGCA_1231_SE_02_S_A"),
    "petrobras_compressors/co2rich_30d.csv": ("timestamp", "speed"),
    "petrobras_compressors/co2rich_30d_ccp_results.csv": ("timestamp", "eff"),
    "ims_bearings/test2_rms_clipped.csv": ("timestamp", "rms_ch0"),
    "ims_bearings/test2_mean_abs_original.csv": ("Datetime", "Bearing 1"),
}


def by_pandas(folder, name):
    """Numbers by seconds since 1970."""
    if name == WINCC:
        rows = pd.read_csv(folder / name, sep=";", decimal=",", float_precision="round_trip").query("Validity != 2")
        rows["VarValue"] = rows["VarValue"].where(rows["Validity"] == 1)
        frame, pattern = rows.pivot(index="TimeString", columns="VarName", values="VarValue"), "%d/%m/%Y %H:%M:%S"
    else:
        dotted = "original" in name
        frame = pd.read_csv(
            folder / name, sep=";" if "skab" in name else ",", index_col=int(dotted), float_precision="round_trip",
            na_values=["Bad", "Configure", "Comm Fail", "Out of Serv"],
        )  # fmt: skip
        frame, pattern = frame.iloc[:, int(dotted) :], "%Y.%m.%d.%H.%M.%S" if dotted else "ISO8601"
    frame.index = ((pd.to_datetime(frame.index, format=pattern) - pd.Timestamp(0)) // pd.Timedelta("1ms")) / 1000
    return frame.sort_index().dropna(axis=1, how="all").astype(float)


@pytest.mark.parametrize("name", FILES)
def test_every_time_and_value_at_the_hub_and_in_the_agent(field_data, name):
    frame, options = by_pandas(field_data / "data", name), {"date_order": "dmy"} if name == WINCC else {}
    expected = as_rows(frame.index, frame.to_numpy().T)
    for read in (by_hub, by_agent):
        assert read(field_data / "data" / name, FILES[name][0], list(frame), **options) == expected


@pytest.mark.parametrize("name", FILES)
def test_means_from_an_import_and_from_a_gateway(field_data, tmp_path, name):
    (time, tag), path, db = FILES[name], field_data / "data" / name, ("--db", tmp_path / "hub.db")
    values = by_pandas(field_data / "data", name)[tag]
    limit, period = 2 * values.max(), 86400 * (30 if "12h" in name else 1)
    missing, running = values.isna().sum(), values[values >= limit / 2 * 0.05]
    expected = running.groupby(running.index // period).mean().tolist()

    def check(levels, bad_by_reason):
        """Petrobras's speed stands at one value for weeks, and Cognite's pressure runs down to a stop."""
        assert sum(count for bad in bad_by_reason for reason, count in bad.items() if reason != "frozen") == missing
        assert any("frozen" in bad for bad in bad_by_reason) == ("UTGCA" in name)
        with_level = [(level, bad) for level, bad in zip(levels, bad_by_reason, strict=True) if level is not None]
        for (level, bad), mean in zip(with_level, expected, strict=True):
            if "frozen" not in bad:
                assert level == pytest.approx(mean, rel=1e-2 if "suct_pressure" in name else 1e-3)

    options = f"--time={time}", f"--value=x={tag}", f"--alarm={limit / 2}", f"--limit={limit}", f"--period={period}s"
    (found,) = hub.json("import", "readings", path, "--asset=K", "--date-order=dmy", *options, *db)["assets"]
    rows = hub.rows("export", "summaries", *db)
    bad_by_reason = [json.loads(row["bad_by_reason"]) for row in rows]
    assert (found["rows"], found["bad_readings"]) == (len(values), sum(sum(bad.values()) for bad in bad_by_reason))
    check([float(row["level"]) if row["level"] else None for row in rows], bad_by_reason)

    site = Site(
        tmp_path,
        top=f'summary_period = "{period}s"',
        source='date_order = "dmy"',
        asset=f"alarm = {limit / 2}\nlimit = {limit}",
    )
    text = site.path.read_text().replace('"readings.csv"', f"'{path}'").replace('"time"', f'"{time}"')
    site.path.write_text(text.replace('tag = "K"', f'tag = "{tag}"').replace('"um"', '"x"'))
    agent("run", site.path, "--once")
    summaries = site.records(Summary)
    check([summary.level for summary in summaries], [summary.bad for summary in summaries])


@pytest.mark.parametrize("read", [by_hub, by_agent])
def test_wincc_dates_are_asked_about(field_data, read):
    with pytest.raises(SkidwatchError, match=r"10/11/2025.*--date-order"):
        read(field_data / "data" / WINCC, "TimeString", ["TempT22"])


def test_the_volve_workbook_holds_what_its_csv_does(field_data):
    frame = pd.read_csv(field_data / "data/volve_chokes/volve_daily.csv", parse_dates=["DATEPRD"])
    table = read_file(field_data / "data/volve_chokes/volve_production.xlsx", list(frame), TableOptions())
    assert table.dates("DATEPRD").tolist() == (frame["DATEPRD"] - pd.Timestamp(0)).dt.total_seconds().tolist()
    assert table.cells["NPD_FACILITY_NAME"] == frame["NPD_FACILITY_NAME"].tolist()
    for name in frame.select_dtypes("number"):
        np.testing.assert_allclose(table.numbers(name), frame[name], rtol=1e-6)
