"""The commands, options, JSON keys and CSV columns of release 0.2 (commit c3eaa9f). More may be added; none may go.

The files in `release_0_2` never change. In a key path, `[]` is any element of a list, and `*` is any key that
depends on the data, such as an asset's name.
"""

import json
from pathlib import Path

import pytest

from tests.released.commands import describe_commands
from tests.released.outputs import run_commands
from tests.released.stores import Installation, clock_at_data_end
from tests.support.processes import hub

FROZEN = Path(__file__).parent / "release_0_2"
COMMANDS = json.loads((FROZEN / "commands.json").read_text())
KEY_PATHS = json.loads((FROZEN / "json_keys.json").read_text())
CSV_HEADERS = json.loads((FROZEN / "csv_headers.json").read_text())
DEMO = "skidwatch-hub demo"


@pytest.fixture(scope="module")
def commands():
    return describe_commands()


@pytest.fixture(scope="module")
def documents(tmp_path_factory):
    return run_commands(tmp_path_factory.mktemp("outputs"))


def still_accepts(frozen, current):
    """Whether a parameter takes all that it took in release 0.2."""
    if current is None:
        return False
    if current.get("required") and not frozen.get("required"):
        return False
    if "choices" in current and not ("choices" in frozen and set(frozen["choices"]) <= set(current["choices"])):
        return False
    return all(current.get(key) == frozen[key] for key in ("values", "repeatable", "envvar") if key in frozen)


def has_path(value, steps):
    if not steps:
        return True
    step, *rest = steps
    if step == "[]" and isinstance(value, list):
        children = value
    elif step == "*" and isinstance(value, dict):
        children = value.values()
    elif isinstance(value, dict) and step in value:
        children = [value[step]]
    else:
        return False
    return any(has_path(child, rest) for child in children)


def missing_paths(paths, documents):
    missing = []
    for path in paths:
        steps = path.replace("[]", ".[]").split(".")
        if not any(has_path(document, steps) for document in documents):
            missing.append(path)
    return missing


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_keeps_its_options(commands, name):
    frozen, current = COMMANDS[name]["options"], commands[name]["options"]
    assert [option for option in frozen if not still_accepts(frozen[option], current.get(option))] == []
    assert [option for option in current if option not in frozen and current[option].get("required")] == []


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_keeps_its_arguments(commands, name):
    frozen, current = COMMANDS[name]["arguments"], commands[name]["arguments"]
    assert len(current) >= len(frozen)
    for before, now in zip(frozen, current, strict=False):
        assert still_accepts(before, now)
    assert [argument for argument in current[len(frozen) :] if argument.get("required")] == []


def test_every_command_with_json_has_frozen_keys():
    with_json = {name for name, command in COMMANDS.items() if "--json" in command["options"]}
    assert {name for name, paths in KEY_PATHS.items() if paths} == with_json


def test_a_key_path_needs_one_element_that_has_it():
    document = {"assets": [{"life": None}, {"life": {"K-1": {"p10": None}}}], "notes": []}
    paths = ["assets[].life.*.p10", "assets[].life.*.p50", "notes", "notes[].text", "gone"]
    assert missing_paths(paths, [document]) == ["assets[].life.*.p50", "notes[].text", "gone"]


@pytest.mark.parametrize("name", [name for name in KEY_PATHS if name != DEMO])
def test_a_command_keeps_its_json_keys(documents, name):
    assert missing_paths(KEY_PATHS[name], documents[name]) == []


@pytest.mark.long
def test_the_demo_keeps_its_json_keys(tmp_path):
    assert missing_paths(KEY_PATHS[DEMO], [hub.json("demo", "--out", tmp_path / "demo")]) == []


@pytest.mark.parametrize("command", CSV_HEADERS)
def test_an_export_starts_with_the_same_columns(tmp_path, command):
    old = Installation(tmp_path)
    with clock_at_data_end():
        header = hub(*command.split(), *old.db).stdout.splitlines()[0].split(",")
    frozen = CSV_HEADERS[command].split(",")
    assert header[: len(frozen)] == frozen
