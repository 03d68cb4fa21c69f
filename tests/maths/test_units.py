"""The table of units, held to pint."""

import re

import pint
import pytest
from pytest import approx

from shared.choke.rows import conversion
from shared.errors import SkidwatchError
from shared.indicators.derived import difference
from shared.units import SPELLINGS, Unit, find_unit, listed_unit, require_unit, usual_spelling

PINT = pint.UnitRegistry()
BASES = {"um": "um", "mm/s": "mm/s", "g": "standard_gravity", "rpm": "rpm", "bar": "bar", "degC": "degC", "kW": "kW"}
BASES |= {"Sm3/d": "m**3/day", "Am3/d": "m**3/day", "kg/s": "kg/s", "%": "percent", "h": "hour"}

# Each spelling in pint's words. A gas volume also has the temperature at which it is measured.
WORDS = {
    "um": "um μm micron microns micrometer micrometers micrometre micrometres",
    "thou": "mil mils thou",
    "inch": "inch inches",
    "mm/s": "mm/s mm/sec mmps",
    "inch/s": "in/s in/sec ips inch/s",
    "standard_gravity": "g",
    "m/s**2": "m/s2 m/s^2",
    "rpm": "rpm 1/min r/min rev/min min-1",
    "1000 rpm": "krpm",
    "revolution/s": "Hz rev/s rps",
    "degC": "degC °C C celsius oC",
    "degF": "degF °F F fahrenheit oF",
    "K": "K degK °K kelvin",
    "degR": "degR °R rankine",
    "hp": "hp bhp",
    "percent": "% pct percent %open",
    "dimensionless": "fraction frac",
    "hour": "h hr hrs hour hours",
    "psi": "psi lbf/in2 lb/in2",
    "N/m**2": "N/m2",
    "kgf/cm**2": "kg/cm2 kgf/cm2 ksc",
    "inH2O": "inH2O inWC inWG",
    "mmH2O": "mmH2O mmWC mmWG",
    "m**3": "m3 Am3 Sm3 scm stdm3 Nm3",
    "1e3 m**3": "kSm3 e3m3 e3Sm3 kscm kNm3 e3Nm3",
    "1e6 m**3": "e6m3 e6Sm3 MMSm3 MMscm",
    "ft**3": "scf acf ft3 cf",
    "1e3 ft**3": "Mscf Mcf kscf",
    "1e6 ft**3": "MMscf MMcf",
    "oil_barrel": "bbl stb bbls",
    "1e3 oil_barrel": "Mbbl kbbl Mstb",
    "gallon": "USgal",
    "tonne": "t tonne tonnes",
    "lb": "lb lbs lbm",
}
IN_PINT = {name: words for words, names in WORDS.items() for name in names.split()}
SHORT = {
    "bbl/d": "bpd b/d bopd bwpd blpd stbd",
    "USgal/min": "gpm USgpm",
    "l/min": "lpm",
    "ft3/min": "cfm",
    "acf/min": "acfm",
    "scf/min": "scfm",
    "t/h": "tph",
}
LONG = {name: rate for rate, names in SHORT.items() for name in names.split()}


def by_pint(name, base, value):
    if base == "bar":
        stem, reference = re.fullmatch(r"(.*?)((?<![HW])[agd](?<!Pa))?", name).groups()
        own = value * PINT.Quantity(1, IN_PINT.get(stem, stem))
        return (own + PINT.Quantity(int(reference == "g"), "atm")).m_as("bar") if reference else own.m_as("bar")
    if base == "degC":
        return PINT.Quantity(value, IN_PINT[name]).m_as("degC")
    if base not in ("Sm3/d", "Am3/d", "kg/s"):
        return (value * PINT.Quantity("1 * " + IN_PINT.get(name, name))).m_as(BASES[base])
    name = LONG.get(name, name)
    amount, time = name.split("/") if "/" in name else (name[:-1], name[-1])
    measured_at = PINT.Quantity(15, "degC")
    if "Nm3" in amount:
        measured_at = PINT.Quantity(0, "degC")
    elif re.search("[sM]cf", amount):
        measured_at = PINT.Quantity(60, "degF")
    rate = value * PINT.Quantity("1 * " + IN_PINT.get(amount, amount)) / PINT.Quantity(1, IN_PINT.get(time, time))
    return rate.m_as(BASES[base]) * PINT.Quantity(15, "degC").m_as("K") / measured_at.m_as("K")


def test_every_spelling_converts_as_pint_does():
    for name, unit in SPELLINGS.items():
        assert listed_unit(name) == listed_unit(name.upper()) == unit, name
        for value in (0, 37.5):
            assert value * unit.factor + unit.offset == approx(by_pint(name, unit.base, value), rel=1e-6), name


@pytest.mark.parametrize(
    ("usual", "spellings"),
    [
        ("barg", ["bar-g", "barG", "bar (g)", "bar_g", "BAR G", "bar gauge", "bar[g]"]),
        ("bar", ["bar(a)", "bar abs", "bar-a"]),
        ("psig", ["psi(g)", "PSIG"]),
        ("kg/cm2g", ["kg/cm²G", "kgf/cm^2 (g)"]),
        ("inH2O", ["in H2O", "inH₂O", "in WC"]),
        ("Nm3/h", ["Nm³/hr", "Nm^3 / h", "Nm3 per hour"]),
        ("kSm3/d", ["E3M3/D", "10³m³/d", "10^3 m3/day", "1000 Sm3/d"]),
        ("degF", ["deg F", "ºF", "℉", "Degrees F", "degrees Fahrenheit"]),
        ("degR", ["deg R", "°R"]),
    ],
)
def test_a_unit_is_known_however_it_is_written(usual, spellings):
    assert {usual_spelling(name) for name in spellings} == {usual}


@pytest.mark.parametrize(
    ("name", "base", "mend"),
    [
        ("pieze", "bar", "'barg'"),
        ("degC", "bar", "'barg'"),
        ("MSm3/d", "Sm3/d", "a thousand or a million"),
        ("acfm", "Sm3/d", "actual volume"),
        ("kg/h", "Sm3/d", "'Nm3/h'"),
    ],
)
def test_a_unit_that_does_not_convert_is_refused_by_name(name, base, mend):
    with pytest.raises(SkidwatchError, match=f"'{name}'.*{mend}"):
        require_unit(name, base)


def test_a_normal_volume_is_no_liquids():
    with pytest.raises(SkidwatchError, match="volume of gas"):
        conversion("water", "Nm3/h")


@pytest.mark.parametrize("name", ["mbar", "Pa", "bar-g", "deg F", "Nm3/h", "lb/h", "Hz", "rev/min", "thou", "gE"])
def test_what_release_0_2_stored_as_it_stood_is_still_stored_so(name):
    assert find_unit(name) == Unit(name)


@pytest.mark.parametrize(
    ("units", "unit"),
    [(["MPag", "MPa(g)"], "MPa"), (["bar-g", "barg"], "bar"), (["inHg"] * 2, "inHg"), (["gE"] * 2, "gE")],
)
def test_a_difference_is_neither_gauge_nor_absolute(units, unit):
    assert difference.unit(units) == unit


def test_gauge_less_absolute_is_refused():
    with pytest.raises(SkidwatchError, match="same unit"):
        difference.unit(["mbarg", "mbar"])
