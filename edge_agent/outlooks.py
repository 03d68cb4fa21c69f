"""Which changes of an asset's outlook the hub must hear of at once, ahead of any backlog of summaries."""

from shared.growth.finding import GROWING
from shared.wire.indicators import Measured
from shared.wire.records import Outlook


def is_news(outlook: Outlook, old: Outlook | None) -> bool:
    is_revised = old is not None and old.time == outlook.time and _judgements(old) != _judgements(outlook)
    return is_revised or _headline(outlook) != _headline(old)


def has_state(outlook: Outlook) -> bool:
    return any(own.state is not None for own in _indicators(outlook))


def _indicators(outlook: Outlook) -> list[Outlook | Measured]:
    return [outlook, *outlook.indicators.values()]


def is_worse(outlook: Outlook, old: Outlook) -> bool:
    pairs: list[tuple[Outlook | Measured, Outlook | Measured]] = [(outlook, old)]
    pairs += [(own, old.indicators[name]) for name, own in outlook.indicators.items() if name in old.indicators]
    return any((new.state or 0) > (was.state or 0) or _is_growing(new) > _is_growing(was) for new, was in pairs)


def _is_growing(own: Outlook | Measured) -> bool:
    return own.finding is not None and own.finding.verdict == GROWING


def _judgements(outlook: Outlook) -> object:
    return [(own.forecast, own.finding) for own in _indicators(outlook)]


def _headline(outlook: Outlook | None) -> object:
    if outlook is None:
        return None
    states = [(own.state, _is_growing(own)) for own in _indicators(outlook)]
    return outlook.life, outlook.stopped, outlook.version, outlook.indicator, states
