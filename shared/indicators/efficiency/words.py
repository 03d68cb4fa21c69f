"""The words on a sudden change and on the gas, which alarms and `status` share."""

from shared.text import count
from shared.times import moment
from shared.wire.efficiency import SuddenChange

TOO_FAST = "too fast for fouling; check the gas"


def sudden_words(change: SuddenChange, gas_drift: float | None, dated: bool = True) -> str:
    """Completes "Its efficiency has ...".

    >>> sudden_words(SuddenChange(time=86400, days=10, fall=0.07, loss=0.07), gas_drift=0.07)
    'fallen by 7.0% in 10 days from 1970-01-02, too fast for fouling; check the gas, then the gauges and the machine'
    """
    size = f"{abs(change.fall):.1%} in {count(change.days, 'day')}"
    if dated:
        size += f" from {moment(change.time).date()}"
    if abs(change.loss - change.fall) > 0.01:
        size += f" (by now {abs(change.loss):.1%} in all)"
    analyser = " analysis" if gas_drift == 0 else ""
    if change.loss < 0:
        return f"risen by {size}, more than a wash would give; check the gas{analyser} and the gauges"
    return f"fallen by {size}, {TOO_FAST}{analyser}, then the gauges and the machine"


def assumption_words(gas_drift: float | None) -> str | None:
    """None unless the gas is assumed."""
    if not gas_drift:
        return None
    return (
        "the gas is assumed to be as stated, and a richer one would hide a loss; "
        f"the intervals allow for a change of gas that moves the efficiency by about {100 * gas_drift:g}%"
    )
