"""The tutorial's commands, taken from its page, on the simulated files that it offers; and the manual's links."""

import re
import shlex
import subprocess
import sys
import time
from pathlib import Path

from shared.times import DAY, iso
from tests.support.processes import hub

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "tutorial.md").read_text()


def test_the_tutorial_goes_from_files_to_the_plan(tmp_path, monkeypatch):
    script, folder = re.search(r"`python (\S+) (\S+)`", PAGE).groups()
    subprocess.run([sys.executable, ROOT / script, folder], cwd=tmp_path, check=True)
    monkeypatch.chdir(tmp_path / folder)
    monkeypatch.delenv("SKIDWATCH_DB", raising=False)
    assert re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1] in Path("plant.toml").read_text()

    page = re.sub(r"--shutdown \S+", f"--shutdown {iso(time.time() + 178 * DAY)}", PAGE.replace("\\\n", ""))
    commands = map(shlex.split, re.findall(r"^\$ skidwatch-hub (.*)", page, re.MULTILINE))
    shown = {command[0]: hub.words(*command) for command in commands}

    assert "In all: 2 failures, 2 small jobs." in shown["review"]
    assert "would have warned of 2 of 2 failures" in shown["replay"]
    assert "no false warning" in shown["replay"]
    assert re.match(r"Of 10 assets: 3 due within 30 days \(2 by age.*?--- K-103 0 normal", shown["status"])
    assert "K-103 before the shutdown" in shown["plan"]
    assert "K-103" in Path("monday.html").read_text()


def test_the_readme_lists_every_page_and_every_link_leads_to_a_file():
    pages = sorted((ROOT / "docs").glob("*.md"))
    table = (ROOT / "README.md").read_text().partition("## Manual")[2]
    assert [page.name for page in pages if f"(docs/{page.name})" not in table] == []
    for page in [ROOT / "README.md", *pages]:
        for name in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
            assert (page.parent / name).exists(), f"{page.name} links to {name}"
