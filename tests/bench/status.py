"""`status` on 1,000 simulated assets with a year of summaries, as whole commands, each the first after a change."""

import time
from contextlib import closing

from msgspec.structs import replace

from hub.lives.roll_up import roll_up
from hub.store.hub import HubStore
from hub.store.records import REPAIR, Event
from shared.times import DAY
from shared.wire.records import Transition
from tests.bench.common import Figure, run_hub
from tests.bench.fleet_store import build
from tests.support.history import Sender

ASSETS = 1000


def next_summaries(store):
    """One more for each asset, and a trip for one in ten."""
    for place, (name, (_, gateway)) in enumerate(store.facts.assets().items()):
        *_, last = store.facts.summaries(name)
        new = replace(last, start=last.start + last.seconds, age=last.age + last.running)
        trip = [Transition(name, new.start, new.life, new.age, new.state, 4)] * (place % 10 == 9 and new.state != 4)
        Sender(store, gateway)([new, *trip], time.time())


def repairs(store):
    """One for each asset, which cuts a life that has been scored."""
    with store.transaction():
        store.records.add([Event(name, REPAIR, int(time.time()) - 200 * DAY) for name in store.facts.assets()])


def measure(folder, assets=ASSETS):
    path = build(folder / "skidwatch.db", assets)

    def timed(what, *arguments):
        seconds = run_hub("status", *arguments, "--db", path)[0]
        return Figure(f"{' '.join(['status', *arguments])}, {assets:,} assets, {what}", seconds, "s", at_most=2)

    yield timed("before any fit")
    run_hub("fit", "--db", path)
    yield timed("after a fit")
    yield timed("after a fit", "--json")
    yield timed("after a fit", "K-1000")
    with closing(HubStore(path)) as store:
        next_summaries(store)
        yield timed("after a summary each", "--json")
        repairs(store)
        yield timed("after a repair each", "--json")
        done = roll_up(store, time.time() - 90 * DAY, running=True)
    yield Figure("roll-up --running of all but 90 days frees", 100 * done.bytes_freed / path.stat().st_size, "%")
