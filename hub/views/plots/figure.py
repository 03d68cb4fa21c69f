"""What all figures share."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from shared.errors import SkidwatchError

INK, ACCENT, AMBER, RED, GREY = "#1f3b57", "#0a7d8c", "#d98e04", "#c0392b", "#8a949e"


def check_format(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise SkidwatchError(f"cannot draw {path}: end the name in .png, .svg or .pdf")


@contextmanager
def drawing(path: Path, width: float = 10, height: float = 5) -> Iterator[Figure]:
    """A figure that is saved on leaving, in the format that the file's name says."""
    check_format(path)
    # Column and unit names are users' text, so a dollar sign must not start a formula.
    with matplotlib.rc_context({"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}):
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        figure.savefig(path, dpi=120)


def one_legend(figure: Figure) -> None:
    """A legend under the figure, with each label once however many axes use it."""
    entries = {
        label: mark for axes in figure.axes for mark, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    rows = math.ceil(len(entries) / 7)
    columns = math.ceil(len(entries) / rows)
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False)
