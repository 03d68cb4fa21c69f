"""What `install.py` says on an old system. `deploy/check-bundle` tries it with real bundles."""

import ast
import json
import os
import platform
import runpy
import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path

import pytest

from shared.runtime.database import OLDEST_SQLITE

INSTALLER = Path(__file__).parents[2] / "deploy/install.py"
PYTHON = ".".join(platform.python_version_tuple()[:2])


@pytest.fixture
def bundle(tmp_path):
    """One with no wheels, which is enough for the checks that come first."""
    folder = tmp_path / "bundle"
    folder.mkdir()
    shutil.copy(INSTALLER, folder)
    (folder / "SHA256SUMS").touch()
    facts = {"version": "1", "python": PYTHON, "arch": platform.machine(), "glibc": "2.17", "extras": []}
    (folder / "bundle.json").write_text(json.dumps(facts))
    return folder


@pytest.fixture
def run_on_old_python(bundle, tmp_path):
    python = os.environ.get("SKIDWATCH_OLD_PYTHON")
    if not python:
        pytest.skip("SKIDWATCH_OLD_PYTHON does not name a Python 3.6")

    def run(*arguments):
        command = [python, bundle / "install.py", "--root", tmp_path / "root", *arguments]
        return subprocess.run(command, env={"PATH": str(tmp_path)}, capture_output=True, text=True)

    return run


def test_it_has_the_syntax_of_python_3_6():
    tree = ast.parse(INSTALLER.read_text(), feature_version=(3, 6))
    assert "__future__" not in {node.module for node in tree.body if isinstance(node, ast.ImportFrom)}


@pytest.mark.parametrize("broken_stand_in", [False, True])
def test_an_old_python_says_which_one_is_needed(run_on_old_python, tmp_path, broken_stand_in):
    if broken_stand_in:
        (tmp_path / f"python{PYTHON}").symlink_to(os.environ["SKIDWATCH_OLD_PYTHON"])
    done = run_on_old_python()
    assert done.returncode == 1
    assert done.stderr.startswith("Error: this is Python 3.6")
    assert f"dnf install python{PYTHON}" in done.stderr
    assert not (tmp_path / "root").exists()


def test_an_old_python_hands_over_to_the_bundles(run_on_old_python, tmp_path):
    (tmp_path / f"python{PYTHON}").symlink_to(Path(sys.executable).resolve())
    assert "this bundle has no hub" in run_on_old_python("--hub").stderr


def test_too_old_an_sqlite_is_named_before_anything_is_changed(bundle, tmp_path, monkeypatch, cleanup):
    cleanup.callback(os.umask, os.umask(0o022))
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 22, 0))
    monkeypatch.setattr(sqlite3, "sqlite_version", "3.22.0")
    monkeypatch.setattr(sys, "argv", ["install.py", "--root", str(tmp_path / "root")])
    with pytest.raises(SystemExit, match=r"has SQLite 3\.22\.0, and Skidwatch needs 3\.26 or later"):
        runpy.run_path(str(bundle / "install.py"), run_name="__main__")
    assert not (tmp_path / "root").exists()


def test_it_asks_for_the_sqlite_that_the_stores_need():
    assert runpy.run_path(str(INSTALLER))["OLDEST_SQLITE"] == OLDEST_SQLITE


def test_the_commands_are_found_by_a_sudo_that_skips_usr_local(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sync", lambda: None)  # it would wait for every other program's writes
    command = tmp_path / "release/bin/skidwatch-agent"
    command.parent.mkdir(parents=True)
    command.touch(0o755)
    runpy.run_path(str(INSTALLER))["Machine"](tmp_path / "root").use(tmp_path / "release")
    secure_path = os.pathsep.join(f"{tmp_path}/root{folder}" for folder in ("/sbin", "/bin", "/usr/sbin", "/usr/bin"))
    assert Path(shutil.which("skidwatch-agent", path=secure_path)).resolve() == command
