"""The latest score of the whole fleet, which is kept for the report."""

import msgspec

from hub.replay.records import Score
from hub.store.hub import HubStore

_SETTING = "replay"


def save_score(store: HubStore, score: Score) -> None:
    with store.transaction():
        store.parameters.set(_SETTING, msgspec.json.encode(score))


def saved_score(store: HubStore) -> Score | None:
    stored = store.parameters.setting(_SETTING)
    return msgspec.json.decode(stored, type=Score) if stored else None
