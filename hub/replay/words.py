"""A replay's score in words, for the terminal, the plot and the report alike."""

from hub.replay.records import Score
from shared.text import count, number


def verdict(score: Score) -> list[str]:
    """A sentence on the failures, one on the false warnings, and one on any advisories."""
    if not score.machines:
        return ["There is not enough data to replay: no asset has readings on both sides of a Monday."]
    sentences = [_of_failures(score), _of_false_warnings(score)]
    if score.advisories:
        raised = count(score.advisories, "advisory", "advisories")
        sentences.append(
            f"Early warning would have raised {raised}, of which {score.false_advisories:,} passed unexplained."
        )
    return sentences


def notice(hours: float) -> str:
    """How long before a failure.

    >>> notice(30.2), notice(800)
    ('30 hours', '33 days')
    """
    if hours < 48:
        return count(round(hours), "hour")
    return count(round(hours / 24), "day")


def _of_failures(score: Score) -> str:
    if not score.failures:
        return "No machine failed while it was watched, so there is not enough data to say how early Skidwatch warns."
    warned = f"Skidwatch would have warned of {score.failures_warned:,} of {count(score.failures, 'failure')}"
    if score.median_warned_hours is None:
        return f"{warned}."
    if score.failures_warned == 1:
        return f"{warned}, {notice(score.median_warned_hours)} ahead."
    return f"{warned}, a median of {notice(score.median_warned_hours)} ahead."


def _of_false_warnings(score: Score) -> str:
    given = count(score.false_warnings, "false warning") if score.false_warnings else "no false warning"
    sentence = f"It would have given {given} in {number(score.asset_years, 3)} machine-years"
    if score.false_per_asset_year is None:
        return f"{sentence}; under three months of history is not enough data for a rate."
    if not score.false_warnings:
        return f"{sentence}."
    return f"{sentence}, or {number(score.false_per_asset_year, 2)} for each machine and year."
