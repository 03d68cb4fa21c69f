"""The library interface of release 0.2 (commit c3eaa9f) may grow, but calls written for it must still work."""

import json
from pathlib import Path

import pytest

from shared.errors import SkidwatchError
from tests.released.library import find, parameters, sample_objects

FROZEN = json.loads((Path(__file__).parent / "release_0_2" / "library.json").read_text())


@pytest.fixture(scope="module")
def samples():
    return sample_objects()


def broken_parameters(frozen, function):
    """The names of parameters that are gone, have moved or changed, or are new and required."""
    current = parameters(function)
    broken = []
    for position, parameter in enumerate(frozen):
        moved = parameter["kind"] != "KEYWORD_ONLY" and current[position : position + 1] != [parameter]
        if moved or parameter not in current:
            broken.append(parameter["name"])
    for parameter in current:
        optional = "default" in parameter or parameter["kind"].startswith("VAR_")
        if parameter not in frozen and not optional:
            broken.append(parameter["name"])
    return broken


@pytest.mark.parametrize("name", FROZEN["callables"])
def test_a_name_keeps_its_module_and_parameters(name):
    assert broken_parameters(FROZEN["callables"][name], find(name)) == []


@pytest.mark.parametrize("call", FROZEN["objects"])
def test_an_object_keeps_its_attributes_and_methods(samples, call):
    sample, frozen = samples[call], FROZEN["objects"][call]
    assert [name for name in frozen["attributes"] if not hasattr(sample, name)] == []
    for name, method in frozen["methods"].items():
        assert broken_parameters(method, getattr(sample, name)) == [], name
    if "unpacks_as" in frozen:
        assert list(sample._fields) == frozen["unpacks_as"]


def test_bad_input_is_a_value_error():
    assert issubclass(SkidwatchError, ValueError)
    with pytest.raises(SkidwatchError):
        find("shared.vibration.limits.velocity_limits")("no such table")
