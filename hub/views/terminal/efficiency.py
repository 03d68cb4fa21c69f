"""`analyze efficiency` as text."""

from collections.abc import Sequence

from hub.analysis.efficiency_report import EfficiencyReport
from shared.runtime.cli import say
from shared.status.efficiency import efficiency_sentences, trend_words
from shared.status.records import Efficiency, EfficiencyWash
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
        say(f"Its efficiency {trend_words(report.outlook)}.")
        show_outlook(report.outlook, report.washes)
    else:
        say("Not enough data: no day has steady running in a quarter of its rows.")


def show_outlook(outlook: Efficiency, washes: Sequence[EfficiencyWash]) -> None:
    if len(washes) > 1 and all(wash.time for wash in washes):
        listed = ", ".join(f"{wash.time:%Y-%m-%d} ({wash.gain:+.1%})" for wash in washes)
        say(f"Washes, and gains like them: {listed}.")
    for sentence in efficiency_sentences(outlook):
        say(sentence)
    if outlook.assumption:
        say(f"Note: {outlook.assumption}.")
    elif outlook.gas_drift is None:
        say("Note: the efficiencies are taken as right. If the gas was assumed for them, give --gas-drift 7.")
