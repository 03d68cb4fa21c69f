"""When a machine stopped being the one that its earlier readings describe."""

from hub.lives.timeline import Timeline


def renewals(line: Timeline) -> tuple[float, ...]:
    """Its failures, repairs and overhauls, and the changes of its sensors, in time order."""
    times: set[float] = {*line.repairs, *(life.stop.time for life in line.lives if life.stop)}
    if asset := line.member.watched:
        times.update(asset.series_starts)
    return tuple(sorted(times))
