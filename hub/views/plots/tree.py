"""A fault tree, drawn from left to right so that long names fit."""

from dataclasses import dataclass, field
from pathlib import Path

from matplotlib.axes import Axes

from hub.trees.solution import Solution
from hub.views.plots.figure import ACCENT, AMBER, GREY, INK, drawing

_MOST_ROWS, _MOST_INPUTS, _MOST_DEPTH = 70, 14, 7


@dataclass
class _Box:
    name: str
    depth: int
    parent: str = ""
    inputs: list["_Box"] = field(default_factory=list)
    hidden: int = 0  # inputs that are not drawn


def draw_tree(solution: Solution, hours: float, path: Path) -> None:
    """A large tree is opened level by level, the likeliest gates first, until the page is full."""
    tree, chances = solution.tree, solution.probabilities(hours)
    boxes, opened, rows = [_Box(tree.top, 0)], set(), 1
    for box in boxes:
        inputs = sorted(tree.gates[box.name].inputs, key=lambda name: -chances[name]) if box.name in tree.gates else []
        drawn = inputs[:_MOST_INPUTS]
        if box.name in opened or box.depth == _MOST_DEPTH or rows + len(drawn) > _MOST_ROWS:
            drawn = []
        if drawn:
            opened.add(box.name)
        box.inputs, box.hidden = [_Box(name, box.depth + 1, box.name) for name in drawn], len(inputs) - len(drawn)
        boxes += box.inputs
        rows += max(0, len(drawn) - 1)
    depth = boxes[-1].depth
    with drawing(path, 2.5 * (depth + 1.4), 1 + 0.42 * rows) as figure:
        axes = figure.subplots()
        _place(axes, solution, chances, boxes[0], 0)
        axes.set(xlim=(-0.05, depth + 1.3), ylim=(rows - 0.3, -0.9))
        axes.set_axis_off()
        preposition = "at" if tree.is_repaired else "within"
        when = f" {preposition} {hours:g} hours" if tree.is_timed else ""
        figure.suptitle(f"Probabilities{when}; circles are basic events", size=10)


def _place(axes: Axes, solution: Solution, chances: dict[str, float], box: _Box, row: int) -> tuple[float, int]:
    """Draw a branch from that row down. Returns its own height on the page, and the next free row."""
    heights = []
    for own in box.inputs:
        height, row = _place(axes, solution, chances, own, row)
        heights.append(height)
    x, y = box.depth, (heights[0] + heights[-1]) / 2 if heights else row
    for height in heights:
        axes.plot([x, x + 0.88, x + 0.88, x + 1], [y, y, height, height], color=GREY, linewidth=0.8, zorder=0)
    name = box.name.removeprefix(f"{box.parent} / ")
    if len(name) > 26:
        name = f"{name[:10]}…{name[-16:]}"  # paths and common causes differ at their ends
    text = f"{name}\n{chances[box.name]:.3g}"
    if gate := solution.tree.gates.get(box.name):
        kind = f"{gate.k} of {len(gate.inputs)}" if gate.kind == "atleast" else gate.kind.upper()
        text += f"  {kind}"
        if box.hidden:
            text += f", {box.hidden} not drawn"
        style = {
            "boxstyle": "round,pad=0.25",
            "facecolor": "white",
            "edgecolor": ACCENT if gate.kind == "or" else AMBER,
        }
        axes.text(x, y, text, va="center", size=8, color=INK, bbox=style)
    else:
        axes.plot(x, y, "o", color=INK, markerfacecolor="white", markersize=8)
        axes.text(x + 0.05, y, text, va="center", size=8, color=INK)
    return y, row if heights else row + 1
