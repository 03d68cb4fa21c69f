"""Units through `analyze`, `import readings` and a gateway's file source. All readings are simulated."""

import numpy as np
import pytest
from pytest import approx

from shared.asset_tables import read_asset
from shared.indicators.asset import AssetMonitor
from shared.indicators.monitor import Readings
from shared.times import DAY, HOUR, iso
from shared.wire.records import Performance, Summary
from tests.support.files import write
from tests.support.processes import agent, hub
from tests.support.site import T0, Site, query

CHOKE = {"upstream": "p1", "downstream": "p2", "temperature": "t", "opening": "open", "gas": "q"}
STAGE = {"suction_pressure": "p1", "discharge_pressure": "p2"}
STAGE |= {"suction_temperature": "t1", "discharge_temperature": "t2"}


def options(columns):
    return [word for name, column in columns.items() for word in (f"--{name.replace('_', '-')}", column)]


def choke(file, *more, command=hub.json):
    return command("analyze", "choke", file, "--time", "date", *options(CHOKE), "--limit", 16, *more)


def cvs(report):
    return [day["cv"] for day in report["valves"][0]["daily"]]


def well(folder, units="bara,bara,degC,%,Sm3/d", row="90,60,60,45,{}", gas=9e5):
    rows = [f"{iso(T0 + i * DAY)},{row.format(gas * (1 + i / 500))}" for i in range(5)]
    return write(folder / "well.csv", "date,p1,p2,t,open,q", f",{units}", *rows)


def configured(folder, file, asset, channels):
    """A gateway's file, whose channels have the units of the file's unit row unless they name their own."""
    names, units = (line.split(",") for line in file.read_text().splitlines()[:2])
    lines = ['id = "gw"', "[sources.file]", 'type = "file"', f'path = "{file}"', f'time = "{names[0]}"']
    lines += ["[assets.A]", asset]
    for name, column in channels.items():
        tag, unit = column if isinstance(column, tuple) else (column, units[names.index(column)])
        lines.append(f'channels.{name} = {{ source = "file", tag = "{tag}", unit = "{unit}" }}')
    folder.mkdir(exist_ok=True)
    return write(folder / "gateway.toml", *lines), names[0]


def imported(folder, file, asset, channels, command=hub):
    toml, time = configured(folder, file, asset, channels)
    return command("import", "readings", file, "--time", time, "--assets", toml, "--db", folder / "hub.db")


def by_both(folder, file, asset, channels):
    """The asset's status after an import, and on a gateway."""
    imported(folder, file, asset, channels)
    agent("run", folder / "gateway.toml", "--once")
    on_gateway = agent.json("status", folder / "gateway.toml")["assets"][0]
    return hub.json("status", "--db", folder / "hub.db")["assets"][0], on_gateway


@pytest.mark.parametrize(
    ("units", "row", "gas"),
    [
        ("MPag,MPa(g),degR,pct,Mcf/d", "8.898675,5.898675,599.67,45,{}", 31844.5),
        ("kg/cm2g,mbar,K,%,Nm3/h", "90.7412,60000,333.15,45,{}", 35547.9),
        ("Pa,bar-g,deg F,%,e3m3/d", "9e6,58.98675,140,45,{}", 900),
        ("bar,bar,C,%,10³m³/d", "90,60,60,45,{}", 900),
        ("bar,bar,C,%,MMscf", "90,60,60,45,{}", 31.8445),
    ],
)
def test_a_choke_has_the_same_cv_in_any_units(tmp_path, units, row, gas):
    right = cvs(choke(well(tmp_path)))
    assert cvs(choke(well(tmp_path, units, row, gas))) == approx(right, rel=2e-4)


@pytest.mark.parametrize(
    ("units", "named", "option"),
    [
        ("Pieze,bar,degC,%,Sm3/d", "Pieze", ("--pressure-unit", "bar")),
        ("bar,bar,degRe,%,Sm3/d", "degRe", ("--temperature-unit", "degC")),
        ("bar,bar,psi,%,Sm3/d", "psi", ("--temperature-unit", "degC")),
        ("bar,bar,degC,64ths,Sm3/d", "64ths", ("--opening-unit", "%")),
        ("bar,bar,degC,%,kmol/h", "kmol/h", ("--gas-unit", "Sm3/d")),
        ("bar,bar,degC,%,Am3/h", "actual volume", ("--gas-unit", "Sm3/d")),
        ("bar,bar,degC,%,m3/h", "standard or actual?", ("--gas-unit", "Sm3/d")),
        ("bar,bar,degC,%,m³/d", "standard or actual?", ("--gas-unit", "Sm3/d")),
    ],
)
def test_a_unit_that_leaves_doubt_is_named_with_the_option_that_settles_it(tmp_path, units, named, option):
    right, file = cvs(choke(well(tmp_path))), well(tmp_path, units)
    error = choke(file, command=hub.error)
    assert named in error
    assert option[0] in error
    assert cvs(choke(file, *option)) == right


def test_plain_cubic_metres_that_an_option_states_are_read_as_standard_with_a_warning(tmp_path):
    right, file = cvs(choke(well(tmp_path))), well(tmp_path, "bar,bar,degC,%,m3/d")
    assert cvs(choke(file, "--gas-unit", "m3/d")) == right
    assert "standard or actual?" in choke(file, "--gas-unit", "m3/d", command=hub).stderr


def test_a_gateway_goes_on_with_gas_in_plain_cubic_metres_and_says_so(tmp_path):
    file, asset = well(tmp_path, "bar,bar,degC,%,m3/d"), 'kind = "choke"\nlimit = 16'
    assert "standard or actual?" in imported(tmp_path, file, asset, CHOKE, hub.error)
    assert "standard or actual?" in agent("run", tmp_path / "gateway.toml", "--once").stderr
    assert "standard or actual?" in agent("check", tmp_path / "gateway.toml").output


def test_a_channel_in_an_unknown_unit_is_refused_where_it_enters_a_formula(tmp_path):
    file = well(tmp_path, "pieze,bar,degC,%,Sm3/d")
    assert "upstream: the unit 'pieze'" in imported(tmp_path, file, 'kind = "choke"\nlimit = 16', CHOKE, hub.error)
    assert "upstream: the unit 'pieze'" in agent.error("check", tmp_path / "gateway.toml")


def test_a_remark_in_brackets_is_not_passed_over_in_silence(tmp_path):
    file = write(tmp_path / "a.csv", "date,p1 (Pz),p2,t,open,q", f"{iso(T0)},90,60,60,45,9e5")
    assert "'Pz'" in choke(file, "--upstream", "p1 (Pz)", command=hub).stderr


def test_a_metered_stage_takes_a_mass_flow_and_a_speed_in_any_units(tmp_path):
    def run(units, row, command=hub.json):
        rows = [f"{iso(T0 + i * HOUR)},10,20,27,{row}" for i in range(24)]
        file = write(tmp_path / "a.csv", "time,p1,p2,t1,flow,power,n", f",bar,bar,degC,{units}", *rows)
        columns = {"suction_pressure": "p1", "discharge_pressure": "p2", "suction_temperature": "t1"}
        columns |= {"flow": "flow", "power": "power", "speed": "n", "k": 1.3, "molar_mass": 18}
        return command("analyze", "efficiency", file, "--time", "time", *options(columns))

    right = run("kg/s,kW,rpm", "10,1300,3600")["efficiency"]["p50"]
    assert run("lb/h,MW,Hz", "79366.4,1.3,60")["efficiency"]["p50"] == approx(right, rel=1e-4)
    assert "standard or actual?" in run("m3/h,kW,rpm", "10,1300,3600", hub.error)
    assert "--speed-unit" in run("kg/s,kW,%", "10,1300,98", hub.error)


def test_a_level_in_an_unknown_unit_needs_its_own_limits(tmp_path):
    file = write(tmp_path / "a.csv", "time,x,y", ",gE,mm/s", *(f"{iso(T0 + i * HOUR)},50,2" for i in range(30)))
    trend = "analyze", "trend", file, "--time", "time", "--value", "x"
    assert "states gE" in hub.error(*trend, "--rpm", 3600)
    assert hub.json(*trend, "--alarm", 40, "--limit", 90)["state"] == 1


def test_a_tag_whose_unit_changes_is_refused(tmp_path):
    rows = [f"{iso(T0 + i * HOUR)},x,{'50,um' if i < 20 else '2,mil'}" for i in range(30)]
    file = write(tmp_path / "a.csv", "time,tag,value,UoM", *rows)
    for command in (("analyze", "trend"), ("import", "readings", "--asset", "A", "--db", tmp_path / "hub.db")):
        error = hub.error(*command, file, "--time", "time", "--value", "x", "--alarm", 90, "--limit", 99)
        assert "mil as well as um" in error


@pytest.mark.parametrize("unit", ["mbar", "bar-g", "Hz", "gE"])
def test_a_level_that_stood_for_itself_keeps_its_series(unit):
    table = {"kind": "pump", "alarm": 400, "limit": 600, "channels": {"x": {"tag": "x", "unit": unit}}}
    monitor = AssetMonitor("A", read_asset("A", table), HOUR, None, list)
    readings = Readings(np.full(3, 450.0), present=np.ones(3, bool), doubted=np.zeros(3, bool))
    records = monitor.feed(T0 + HOUR * np.arange(3.0), {"x": readings})
    assert {record.level for record in records if isinstance(record, Summary)} == {450}
    described = monitor.describe(0)
    assert (described.unit, described.limit, described.level_name, described.since) == (unit, 600, "", 0)


def test_the_chokes_of_the_field_cases(field_data, tmp_path):
    folder, levels = field_data / "cases/process", []
    for name in ("ch_ok", "ch_mcfd", "ch_pa"):
        valve = choke(folder / f"{name}.csv")["valves"][0]
        assert valve["remaining_days"]["p50"] == approx(46, abs=1)
        both = by_both(tmp_path / name, folder / f"{name}.csv", 'kind = "choke"\nlimit = 16', CHOKE)
        levels += [valve["erosion_level"], *(asset["level"] for asset in both)]
    assert levels == approx([levels[0]] * 9, rel=0.02)
    assert "standard or actual?" in choke(folder / "ch_m3h.csv", command=hub.error)
    asset = 'kind = "choke"\nlimit = 16'
    assert "standard or actual?" in imported(tmp_path, folder / "ch_m3h.csv", asset, CHOKE, hub.error)


@pytest.mark.parametrize("name", ["eff_barg", "eff_bar-g", "eff_mpag"])
def test_the_compressors_of_the_field_cases(field_data, tmp_path, name):
    file = field_data / f"cases/process/{name}.csv"
    report = hub.json("analyze", "efficiency", file, "--time", "time", *options(STAGE), "--k", 1.28)
    assert report["efficiency"]["p50"] == approx(0.78, abs=0.003)
    site = Site(tmp_path)
    imported(tmp_path, file, 'kind = "compressor"\nefficiency.k = 1.28', STAGE)
    agent("run", tmp_path / "gateway.toml", "--once")
    stored = [efficiency for (efficiency,) in query(tmp_path / "hub.db", "SELECT efficiency FROM performance")]
    for days in (stored, [day.efficiency for day in site.records(Performance)]):
        assert np.median([day for day in days if day]) == approx(0.78, abs=0.003)


def test_limits_in_fahrenheit_keep_their_offset(field_data, tmp_path):
    file, limits = field_data / "cases/readings/fahrenheit.csv", ("--alarm", 200, "--limit", 220)
    columns = "--time", "time", "--value", "brg_F", "--value-unit", "degF", *limits
    assert hub.json("analyze", "trend", file, *columns)["state"] == 4
    hub("import", "readings", file, *columns, "--asset", "A", "--db", tmp_path / "a.db")
    assert hub.json("status", "--db", tmp_path / "a.db")["assets"][0]["state"] == 4
    asset = 'kind = "pump"\nalarm = 200\nlimit = 220\nlimit_unit = "degF"'
    for column in (("brg_F", "degF"), ("brg_K", "K")):
        assert [own["state"] for own in by_both(tmp_path / column[0], file, asset, {"brg": column})] == [4, 4]
