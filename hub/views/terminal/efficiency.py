"""`analyze efficiency` as text."""

from hub.analysis.performance import EfficiencyReport
from shared.runtime.cli import say
from shared.text import count


def show_efficiency(report: EfficiencyReport) -> None:
    left_out = ", ".join(f"{n:,} {why}" for why, n in report.left_out.items()) or "none"
    say(f"{count(report.rows, 'row')} on {count(len(report.daily), 'day')}. Rows left out: {left_out}.")
    if report.steady_days:
        spread = report.efficiency
        say(
            f"Efficiency on {count(report.steady_days, 'steady day')}: "
            f"median {spread.p50:.3f}, 10 to 90% {spread.p10:.3f} to {spread.p90:.3f}."
        )
    else:
        say("Not enough data: no day has steady running in a quarter of its rows.")
