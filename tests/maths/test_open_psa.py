"""Open-PSA's expressions, units, common causes and scopes, against SCRAM and by hand. All figures are invented."""

import math

import numpy as np
import pytest
from pytest import approx

from hub.analysis.tree import tree_report
from hub.trees.solution import Solution
from hub.trees.xml_reader import read_open_psa
from hub.trees.xml_writer import open_psa_xml
from hub.views.plots.tree import draw_tree
from hub.views.terminal.tree import show_tree
from shared.errors import SkidwatchError
from tests.support.trees import scram_probability, write_tree

T = "<system-mission-time/>"
YEARS = '<system-mission-time unit="years"/>'


def op(tag, *arguments):
    inner = "".join(own if isinstance(own, str) else f'<float value="{own}"/>' for own in arguments)
    return f"<{tag}>{inner}</{tag}>"


def given(value, unit):
    return f'<float value="{value}" unit="{unit}"/>'


def parameter(name, expression, attributes=""):
    return f'<define-parameter name="{name}" {attributes}>{expression}</define-parameter>'


def event(name, probability, attributes=""):
    return f'<define-basic-event name="{name}" {attributes}><float value="{probability}"/></define-basic-event>'


def single(expression):
    gate = '<define-gate name="top"><basic-event name="e"/></define-gate>'
    return f'{gate}\n<define-basic-event name="e">{expression}</define-basic-event>'


def group(model, factors, size=4, first=None):
    members = "".join(f'<basic-event name="{name}"/>' for name in "abcdefghijklmn"[:size])
    listed = "".join(
        op("factor", factor).replace("<factor>", f'<factor level="{first + i}">' if first else "<factor>")
        for i, factor in enumerate(factors)
    )
    return (
        f'<define-gate name="top"><atleast min="2">{members}</atleast></define-gate>'
        f'<define-CCF-group name="pumps" model="{model}"><members>{members}</members>'
        f"<distribution>{op('Weibull', 30000, 1.5, 0, T)}</distribution><factors>{listed}</factors></define-CCF-group>"
    )


def read(tmp_path, body):
    return read_open_psa(write_tree(tmp_path / "t.xml", body))


def report(tree, hours=8760, level=0.8, **factors):
    return tree_report(tree, Solution(tree), hours=hours, level=level, listed=100, factors=factors)


def exported(tmp_path, tree):
    (path := tmp_path / "out.xml").write_bytes(open_psa_xml(tree))
    return path


def check_against_scram(tmp_path, body, times=(8760,)):
    tree = read(tmp_path, body)
    path = exported(tmp_path, tree)
    found = Solution(tree).over_time(np.array(times, dtype=float))
    assert [Solution(read_open_psa(path)).probability(hours) for hours in times] == approx(found, rel=1e-12)
    assert [scram_probability(tmp_path / "t.xml", hours) for hours in times] == approx(found, rel=1e-5)
    assert scram_probability(path, times[-1]) == approx(found[-1], rel=1e-5)


@pytest.mark.parametrize(
    "law",
    [
        op("Weibull", 20000, 2.5, 50, T),
        op("GLM", 0.02, 3e-4, 0.004, T),
        op("GLM", 0.02, 3e-4, 0, 500),
        op("periodic-test", 1e-4, 720, 360, T),
        op("periodic-test", 1e-4, 0.01, 720, 360, T),
        op("periodic-test", 1e-3, 1e-3, 720, 360, T),
        op("periodic-test", 1e-4, 5e-4, 0.005, 720, 360, 0.01, 12, '<bool value="true"/>', 0.9, 0.05, T),
        op("periodic-test", 1e-4, 5e-4, 0.005, 720, 360, 0.01, 12, '<bool value="false"/>', 0.9, 0.05, T),
        op("sub", 1, op("exp", op("mul", op("neg", 1e-4), T))),
        op("exponential", op("ite", op("gt", T, 1000), 1e-4, 2e-4), op("add", T, 24)),
    ],
)
def test_a_law_agrees_with_scram_before_at_and_between_tests(tmp_path, law):
    check_against_scram(tmp_path, single(law), times=(100, 360, 1080, 1085, 1092, 8760))


@pytest.mark.parametrize(
    "expression",
    [
        op("div", op("add", 1, 2, op("sub", 9, 1, 2)), 10, "<pi/>"),
        op("mean", op("min", 0.3, 0.2), op("max", 0.1, 0.4), op("abs", -0.5), op("pow", 0.5, 3), op("sqrt", 0.04)),
        *(op("div", op("add", 2, op(tag, 0.7)), 10) for tag in ("sin", "cos", "tan", "asin", "acos", "atan")),
        op("mul", op("sinh", 0.7), op("cosh", 0.7), op("tanh", 0.7)),
        op("div", op("mul", op("log", 2), op("log10", 5), op("floor", 2.7), op("mod", 17, 5)), op("ceil", 8.2)),
        op("switch", op("case", op("and", op("lt", 1, 2), op("not", op("eq", 2, 2))), 0.1), op("case", 1, 0.2), 0.3),
        op("ite", op("or", op("df", 1, 1), op("geq", 1, 2), op("leq", 2, 2)), 0.1, 0.2),
        op("uniform-deviate", 0.1, 0.4),
        op("normal-deviate", 0.3, 0.01),
        op("exponential", op("lognormal-deviate", 2e-5, 3, 0.95), T),
        op("lognormal-deviate", -6, 0.5),
        op("gamma-deviate", 3, 0.002),
        op("beta-deviate", 2, 300),
    ],
)
def test_arithmetic_and_deviates_agree_with_scram(tmp_path, expression):
    check_against_scram(tmp_path, single(expression))


@pytest.mark.parametrize(
    "body",
    [
        group("MGL", [0.1, 0.3, 0.5], first=2),
        group("MGL", [0.1, 0.3]),
        group("alpha-factor", [0.9, 0.05, 0.03, 0.02]),
        group("alpha-factor", [0.9, 0.06, 0.04], first=1),
        group("phi-factor", [0.8, 0.1, 0.06, 0.04], first=1),
        group("beta-factor", [0.1], first=4),
    ],
)
def test_common_causes_agree_with_scram(tmp_path, body):
    check_against_scram(tmp_path, body)


def test_partial_common_causes_have_their_cut_sets_importance_and_drawing(tmp_path):
    tree = read(tmp_path, group("MGL", [0.1, 0.3], size=3))
    found, q = report(tree), -math.expm1(-((8760 / 30000) ** 1.5))
    assert found.cut_sets_by_order == {1: 4, 2: 3}
    chances = {tuple(own.events): own.probability for own in found.cut_sets}
    assert (chances["pumps",], chances["pumps (a, c)",]) == approx((0.03 * q, 0.035 * q))
    pair = next(own for own in found.importance if own.event == "pumps (a, c)")
    assert pair.birnbaum == approx((1 - found.probability) / (1 - 0.035 * q))
    draw_tree(Solution(tree), 8760, tmp_path / "t.svg")
    assert all(text in (tmp_path / "t.svg").read_text() for text in ("pumps (a, c)", "within 8760 hours"))


SCOPED = f"""
<define-gate name="top"><and><gate name="lube.fails"/><gate name="t.seal.fails"/><event name="power"/></and>
</define-gate>
{event("power", 0.9)}{event("pump", 0.7)}{parameter("p", '<float value="0.5"/>')}
<define-component name="lube" role="private">
  <define-gate name="fails"><or><basic-event name="pump"/><basic-event name="cooler.fan"/></or></define-gate>
  {parameter("p", '<float value="0.1"/>')}
  <define-basic-event name="pump"><parameter name="p"/></define-basic-event>
  <define-component name="cooler">
    <define-basic-event name="fan"><parameter name="p"/></define-basic-event>
  </define-component>
</define-component>
<define-component name="seal">
  <define-gate name="fails" role="private"><or><event name="pump"/><event name="t.lube.pump"/></or></define-gate>
</define-component>
"""


def test_private_names_and_paths(tmp_path):
    assert {own.event for own in report(read(tmp_path, SCOPED)).importance} == {"power", "pump", "t.lube.pump", "fan"}
    assert Solution(read_open_psa(tmp_path / "t.xml", top="t.lube.fails")).probability() == approx(0.55)
    check_against_scram(tmp_path, SCOPED)


RATE = '<parameter name="rate"/>'
PER_YEAR = parameter("rate", '<float value="0.2"/>', 'unit="years-1"')


@pytest.mark.parametrize(
    "expression",
    [
        op("exponential", 0.2, YEARS),
        op("exponential", RATE, T),
        op("exponential", RATE, YEARS),
        op("exponential", RATE, given(4380, "hours")),
        op("exponential", given(0.2 / 8760, "hours-1"), YEARS),
        op("exponential", given(0.2e9 / 8760, "fit"), T),
        op("exponential", op("div", 1, given(5, "years")), T),
        op("exponential", op("mul", 0.5, op("add", RATE, 0.2)), T),
        op("exponential", op("div", 0.2, 8760), T),
        op("sub", 1, op("exp", op("mul", -0.2, YEARS))),
        op("sub", 1, op("exp", op("mul", op("neg", RATE), T))),
        op("Weibull", 5, 1, 0, YEARS),
        op("Weibull", given(5, "years"), 1, 0, T),
        op("periodic-test", 0.4, 1, 0.25, YEARS),
    ],
)
def test_units_of_time_are_converted(tmp_path, expression):
    tree = read(tmp_path, single(expression) + PER_YEAR)
    for own in tree, read_open_psa(exported(tmp_path, tree)):
        assert Solution(own).probability(4380) == approx(-math.expm1(-0.1))


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (single(op("exponential", RATE, 8760)) + PER_YEAR, "line 2: <exponential>: its time has no unit"),
        (single(op("GLM", 0, RATE, 0.1, T)) + PER_YEAR, "its repair rate has no unit"),
        (single(op("exponential", op("div", RATE, 8760), T)) + PER_YEAR, "also seems to convert"),
        (single(op("exponential", RATE, op("div", T, 8760))) + PER_YEAR, "also seems to convert"),
        (single(op("exponential", given(5000, "hours"), T)), "must be a rate, but its unit makes it a time"),
        (single(RATE) + PER_YEAR, "line 2: the probability of 'e' must be a plain number"),
        (single('<parameter name="rate" unit="hours-1"/>') + PER_YEAR, "in hours-1 here, but in years-1"),
        (single(op("exponential", 1, YEARS.replace("years", "days"))), "hours or years, not 'days'"),
        (
            single(RATE) + parameter("rate", op("mul", 2, '<parameter name="b"/>')) + parameter("b", RATE),
            "line 2: the parameters form a cycle: rate → b → rate",
        ),
        (single(op("div", 1, 0)), "line 2: <div>: it has no finite value"),
        (single(op("Weibull", 0, 1, 0, T)), "its scale is 0; it must be over 0"),
        (single(op("periodic-test", 1, 2, T)), "it takes 4 or 5 or 11"),
        (single(op("mul", 1e-3, T)), "'e' has a probability of 8.76 at 8760 hours"),
        (single(op("histogram", 0, op("bin", 1, 1))), "line 2: <histogram> is not supported"),
        (single('<float value="0.1" per="year"/>'), "line 2: the attribute 'per' of <float>"),
        (single('<float value="0.1">0.2</float>'), "holds the text '0.2'"),
        (single(op("add", *[T] * 200)), "over 200 terms"),
        (event("e", 0.1) + '<define-substitution name="s"/>', "line 1: <define-substitution> is not supported"),
        (SCOPED.replace("lube.fails", "fails"), "'fails' is private; name one of t.lube.fails, t.seal.fails"),
        (group("MGL", [0.1, 0.3], first=3), "no factor of level 2"),
        (group("MGL", [0.1] * 4), "takes factors of levels 2 to 4"),
        (group("MGL", [0.1] * 13, size=14), "over 4,095 combinations"),
        (group("phi-factor", [0.5, 0.1]), "add up to 0.6"),
        (group("beta-factor", [0.1, 0.2]), "takes one factor"),
    ],
    ids=lambda text: text[-30:],
)
def test_what_leaves_doubt_is_refused(tmp_path, body, message):
    with pytest.raises(SkidwatchError) as refusal:
        report(read(tmp_path, body))
    assert message in str(refusal.value)


def test_parameters_chain_to_any_depth(tmp_path):
    chain = "".join(parameter(f"p{i}", op("mean", *[f'<parameter name="p{i + 1}"/>'] * 2)) for i in range(1500))
    tree = read(tmp_path, single('<parameter name="p0"/>') + chain + parameter("p1500", '<float value="0.25"/>'))
    assert Solution(tree).probability() == 0.25


def test_the_first_fall_to_a_level_is_found_between_tests(tmp_path, capsys):
    found = report(read(tmp_path, single(op("periodic-test", 1e-4, 1000, 100, T))), level=0.905)
    assert found.hours_to_level == approx(100 - math.log(0.905) / 1e-4)
    assert min(found.curve.reliability) == approx(math.exp(-0.1))
    show_tree(found)
    assert "at 8760 hours" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("law", "halved"),
    [
        (op("Weibull", 9000, 2, 0, T), op("Weibull", 9000 * 2**0.5, 2, 0, T)),
        (op("GLM", 0.1, 2e-3, 0.01, T), op("GLM", 0.1, 1e-3, 0.01, T)),
        (op("periodic-test", 2e-3, 700, 0, T), op("periodic-test", 1e-3, 700, 0, T)),
        (op("mul", 2e-5, T), op("mul", 1e-5, T)),
    ],
)
def test_scaling_multiplies_the_failure_rate(tmp_path, law, halved):
    tree = read(tmp_path, single(law))
    assert report(tree, e=0.5).what_if.probability == approx(report(read(tmp_path, single(halved))).probability)
    assert report(tree, e=0).what_if.probability == approx(0)


@pytest.mark.parametrize(
    ("name", "probability"),
    [
        ("weibull", 0.112295),
        ("glm", 0.0149254),
        ("ptest", 0.0107521),
        ("mul", 0.238793),
        ("lognormal", 0.01198),
        ("mgl", 0.012586),
        ("component", 0.314),
        ("private", 0.154),
        ("years_mission", 0.181269),
    ],
)
def test_the_field_cases(field_data, name, probability):
    tree = read_open_psa(field_data / "cases" / "trees" / f"{name}.xml")
    assert report(tree).probability == approx(probability, rel=1e-5)
