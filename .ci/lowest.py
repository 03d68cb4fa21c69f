"""Print, as constraints for pip, the lowest version of each dependency that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
requirements = list(project["dependencies"])
for extra, listed in project["optional-dependencies"].items():
    if extra != "dev":
        requirements += listed
for requirement in requirements:
    if floor := re.match(r"([\w.-]+)\s*>=\s*([\w.]+)", requirement):
        print(f"{floor[1]}=={floor[2]}")
