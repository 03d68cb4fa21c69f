"""From sources through monitors into the store.

A step's records, the monitors' memory and the sources' places are committed together. After a kill the
agent therefore resumes at exactly the row that follows its last record. Of a live source's rows, a kill
costs the open period up to a minute.
"""

import logging
import math
import secrets
import sqlite3
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import msgspec
from msgspec.structs import replace

from edge_agent.config.load import Config
from edge_agent.feeds import Feed, Rows, build_feeds
from edge_agent.held import HeldRecords
from edge_agent.outlooks import has_state, is_news, is_worse
from edge_agent.settings import refusal_remarks, settings_in_force, with_settings
from edge_agent.store.gateway import GatewayStore
from edge_agent.store.ring import Ring
from edge_agent.watch.sources import SourceWatch, is_source_alarm
from shared.configuration.changes import InForce, apply_configuration
from shared.configuration.limits import lax_limits
from shared.configuration.states import taken_changes
from shared.indicators.asset import AssetMonitor
from shared.indicators.monitor import Tuning
from shared.indicators.settings import AssetSettings
from shared.parameters import Document
from shared.text import count
from shared.times import DAY, LATEST, iso
from shared.wire.records import Alarm, Asset, EfficiencyOutlook, Loss, NormalOutlook, Outlook, Record, Summary
from shared.wire.setup import Configuration, Rejection

if TYPE_CHECKING:
    from edge_agent.diagnoser import Diagnoser

log = logging.getLogger(__name__)

_LIVE_SAVE_SECONDS = 60  # a live source's rows that make no record are not worth a write to the flash each
_OLD_SECONDS = 7 * DAY  # nobody acts on the forecast of a period that ended this long ago
_HELD_RECORDS = 5000  # in memory, while the store cannot be written
_TOLD_ALARMS = 200  # of those, in a report


class Pipeline:
    """`failure` says why the store cannot be written. Records are then held, and files wait once there are too many."""

    def __init__(self, config: Config, store: GatewayStore, clock: Callable[[], float], ring: Ring) -> None:
        self._config, self._store, self._clock, self._ring = config, store, clock, ring
        self._in_force = settings_in_force(config, store)
        self._monitors = {
            name: self._monitor(name, own.settings, store.recall("monitor", name), store.recall("archive", name))
            for name, own in self._in_force.items()
        }
        self._feeds = build_feeds(
            with_settings(config, self._in_force), lambda name: store.recall("source", name), clock
        )
        for feed in self._feeds:
            for name in feed.sources:
                if store.recall("source", name):
                    readers = store.recall_as("readers", name, list[str]) or []
                    feed.readers -= {a for a in feed.assets if _reads(feed, a, name) and a not in readers}
        self._watches = {
            name: SourceWatch(
                name, feed, getattr(config.sources[name], "stale_after", None), store.recall("watch", name)
            )
            for feed in self._feeds
            for name in feed.sources
        }
        self._diagnosers = _diagnosers(config, store)
        self._live_assets = {name for feed in self._feeds if feed.live for name in feed.assets}
        self._held = HeldRecords(room=_HELD_RECORDS // max(len(self._monitors), 1))
        self._lax_limits = {name: lax_limits(name, own.settings) for name, own in self._in_force.items()}
        self._source_alarms: object = None  # as they were last set
        self._unsaved_feeds: set[int] = set()  # those whose sources are ahead of the store
        self._described = False  # whether the assets' settings have been stored since the start, or their last change
        self._saved_at = -math.inf  # by the uptime
        self.failure: str | None = None
        self.alarm_count = 0
        self.worsenings = 0  # how often a state has risen, or a fault has been found to grow
        self.news_of_alarms = False  # an asset has its first state, so `open_alarms` has more to say

    def step(self, final: bool, uptime: float) -> bool:
        """Judge the next block of every feed. False when none had anything."""
        busy = False
        for number, feed in enumerate(self._feeds):
            if self.failure and not feed.live and any(map(self._held.is_full, feed.assets)):
                continue
            rows = feed.step(final, uptime)
            for name in feed.sources:
                self._watches[name].note_end(uptime)
            if rows is None:
                continue
            busy = True
            self._unsaved_feeds.add(number)
            for name, asset_rows in rows.items():
                self._ring.add(name, self._in_force[name].settings.channels, *asset_rows)
                self._monitors[name].spare_forecasts(before=self._clock() - _OLD_SECONDS)
            records = {name: self._monitors[name].feed(*asset_rows) for name, asset_rows in rows.items()}
            for name in feed.sources:
                self._watches[name].follow(rows, records, self._clock(), final)
            news = self._add(self._diagnosed(feed, rows, records))
            if not self.failure and (news or not feed.live or uptime > self._saved_at + _LIVE_SAVE_SECONDS):
                self._saved_at = uptime
                self.save()
        return busy

    def flush(self, final: bool) -> None:
        """Summarise open periods that no further row is likely to close; they are revised if one does."""
        overdue = math.inf if final else self._clock() - self._config.period_seconds
        records = {name: news for name, monitor in self._monitors.items() if (news := monitor.flush(overdue))}
        if self._add(records) and not self.failure:
            self.save()

    def configure(self, document: Document) -> None:
        """Take an asset's settings from its document, or keep the present ones and note why. `use` must follow.

        The monitor is built anew from its memory, as on a restart. The sources are not touched, so no row is lost.
        """
        if document.configuration is msgspec.UNSET:
            return
        name, time = document.name, min(document.issued, LATEST)
        (settings, setup), monitor = self._in_force[name], self._monitors[name]
        try:
            configuration = msgspec.convert(document.configuration, Configuration)
            time = configuration.author.time
            if time <= setup.answered_until:  # every later document carries it, and a restored hub's an older one
                return
            new = apply_configuration(name, replace(setup, rejection=None), configuration)
            monitor = self._monitor(name, new.settings, monitor.save(), monitor.archive())
            next(feed for feed in self._feeds if name in feed.assets).configure(name, new.settings)
            self._monitors[name] = monitor
        except (ValueError, ArithmeticError, msgspec.ValidationError) as error:
            if time <= setup.answered_until:
                return
            log.warning("%s keeps its settings; the hub's are refused: %s", name, error)
            new = InForce(settings, replace(setup, rejection=Rejection(time, str(error)[:500])))
        else:
            changes = [change.text for change in taken_changes(name, new.setup).values()]
            log.info("%s: %s", name, "; ".join(changes) or "its settings are those of the file again")
        self._in_force[name], self._described = new, False
        self._lax_limits[name] = lax_limits(name, new.settings)

    def use(self, tuning: Callable[[str], Tuning]) -> None:
        """Switch every asset to its present parameters, and tell the hub what it now forecasts."""
        self._add({name: monitor.use(tuning(name)) for name, monitor in self._monitors.items()})
        self.save()

    def set_alarm(self, kind: str, text: str, active: bool, live_only: bool = False) -> None:
        """Raise or clear, on each asset, an alarm about the gateway itself."""
        for name in (name for feed in self._feeds if feed.live or not live_only for name in feed.assets):
            self._set_alarm(name, kind, text, active)
        if any(self._held.by_asset.values()):
            self.save()

    def watch_sources(self, final: bool, uptime: float) -> None:
        """Raise the alarms of sources that have fallen silent, and clear those of sources that are back or gone."""
        changed = False
        for number, feed in enumerate(self._feeds):
            for name in feed.sources:
                if self._watches[name].check(self._clock(), uptime, final):
                    self._unsaved_feeds.add(number)
                    changed = True
        due = {(own.asset, own.kind): own.text for watch in self._watches.values() for own in watch.open_alarms()}
        if due != self._source_alarms:
            self._source_alarms, alarms = due, self.alarm_count
            for name in self._monitors:
                for kind in self._latest_alarms(name):
                    if is_source_alarm(kind) and (name, kind) not in due:
                        self._set_alarm(name, kind, "its source is no longer silent", active=False)
            for (name, kind), text in due.items():
                if name in self._monitors:
                    self._set_alarm(name, kind, text, active=True)
            changed |= alarms != self.alarm_count
        if changed and not self.failure:
            self.save()

    def save(self) -> None:
        """Commit all that is ahead of the store; or, if it cannot be written, hold on to that."""
        store = self._store
        self._ring.save(record for records in self._held.by_asset.values() for record in records)
        try:
            with store.transaction():
                if not self._described:
                    for name in self._monitors:
                        self._describe(name)
                for feed in (self._feeds[number] for number in self._unsaved_feeds):
                    for name, source in feed.sources.items():
                        store.remember("source", name, source.save())
                        store.remember("readers", name, sorted(feed.readers))
                        store.remember("watch", name, self._watches[name].save())
                self._commit()
                if self._held.lost:  # they never had numbers, so the loss gets a name of its own
                    stream = f"unstored-{secrets.token_hex(4)}"
                    loss = Loss(self._time_after(None), stream, replaces=[], coarsened=0, dropped=self._held.lost)
                    store.outbox.append([loss])
                if self.failure:
                    store.remember("status", "written", self._clock())  # proves that writing works again
        except sqlite3.OperationalError as error:
            self.fail(error)
            return
        if self.failure:
            log.info("the store can be written again; %s lost meanwhile", count(self._held.lost, "record"))
        self._held.clear()
        for diagnoser in self._diagnosers.values():
            diagnoser.committed()
        self._unsaved_feeds, self._described, self.failure = set(), True, None

    def fail(self, error: sqlite3.OperationalError) -> None:
        if not self.failure:
            log.warning("the store cannot be written (%s); sampling goes on, and records are held in memory", error)
        self.failure = f"the store cannot be written: {error}"

    def obstacles(self) -> list[str]:
        return [problem for feed in self._feeds for problem in feed.problems()]

    def remarks(self) -> list[str]:
        skipped = [remark for feed in self._feeds for source in feed.sources.values() for remark in source.remarks()]
        refused = refusal_remarks({name: own.setup for name, own in self._in_force.items()})
        return skipped + refused + [problem for monitor in self._monitors.values() for problem in monitor.problems()]

    def blind_spots(self) -> list[str]:
        """What may make a machine look normal when it is not: a silent source, or a limit that is far too high."""
        silent = [problem for watch in self._watches.values() for problem in watch.problems()]
        return silent + [warning for own in self._lax_limits.values() for warning in own]

    def source_states(self) -> dict[str, str]:
        return {name: watch.state for name, watch in self._watches.items()}

    def open_alarms(self) -> list[tuple[str, float, list[str]]]:
        """Each live asset whose state is known, with its last row's time and the kinds of its stored open alarms.

        Assets that read files are left out, since their rows may be read again after a wipe.
        """
        found = []
        for name in (name for feed in self._feeds if feed.live for name in feed.assets):
            if (outlook := self._store.recall_as("outlook", name, Outlook)) and has_state(outlook):
                found.append((name, outlook.time, [alarm.kind for alarm in self._stored_alarms(name)]))
        return found

    def held_alarms(self) -> list[Alarm]:
        return [alarm for name in self._held.by_asset for alarm in self._held.alarms(name) if alarm.active]

    def unstored_news(self) -> list[Alarm | Outlook]:
        """While no batch can be sent for want of a store: the alarms, and the states that go with them.

        Open alarms that were stored are among them, since the store may have failed before they were delivered.
        """
        if not self.failure:
            return []
        alarms = [alarm for name in self._monitors for alarm in self._stored_alarms(name) + self._held.alarms(name)]
        alarms = sorted(alarms, key=lambda alarm: alarm.time)[-_TOLD_ALARMS:]
        outlooks = [self._monitors[name].outlook() for name in sorted({alarm.asset for alarm in alarms})]
        return [*alarms, *(replace(outlook, issued=self._time_after(None)) for outlook in outlooks if outlook)]

    def close(self) -> None:
        for feed in self._feeds:
            feed.close()

    def _monitor(self, name: str, settings: AssetSettings, saved: bytes | None, archive: bytes | None) -> AssetMonitor:
        monitor = AssetMonitor(name, settings, self._config.period_seconds, saved, partial(self._store.history, name))
        if archive:
            monitor.restore(archive)
        return monitor

    def _diagnosed(
        self, feed: Feed, rows: dict[str, Rows], records: dict[str, list[Record]]
    ) -> dict[str, list[Record]]:
        """The monitors' records, with what the waveforms behind these rows add to them."""
        names = sorted(rows.keys() & self._diagnosers.keys())
        if not names:
            return records
        until = max(float(own.times[-1]) for own in rows.values())
        captures = {name: source.captures(until) for name, source in feed.sources.items()}
        for name in names:
            records[name] = self._diagnosers[name].judge(
                settings=self._in_force[name].settings,
                captures=captures,
                records=records[name],
                ran_steadily=partial(self._monitors[name].ran_steadily, rows[name].times),
                until=until,
            )
        return records

    def _add(self, by_asset: dict[str, list[Record]]) -> bool:
        """Hold records until the next save. False if there was none."""
        for name, records in by_asset.items():
            for alarm in (record for record in records if isinstance(record, Alarm)):
                self.alarm_count += 1
                verb = "raised" if alarm.active else "cleared"
                log.info("%s: %s %s at %s: %s", name, alarm.kind, verb, iso(alarm.time), alarm.text)
            self._held.add(name, records, is_live=name in self._live_assets)
        return any(by_asset.values())

    def _latest_alarms(self, asset: str) -> dict[str, Alarm]:
        """By kind. Of those that were cleared, only the held ones are known."""
        return {alarm.kind: alarm for alarm in self._stored_alarms(asset) + self._held.alarms(asset)}

    def _set_alarm(self, asset: str, kind: str, text: str, active: bool) -> None:
        last = self._latest_alarms(asset).get(kind)
        if active != bool(last and last.active):
            self._add({asset: [Alarm(asset, self._time_after(last.time if last else None), kind, active, text)]})

    def _commit(self) -> None:
        store, outgoing = self._store, []
        for name, records in self._held.by_asset.items():
            monitor = self._monitors[name]
            outgoing += records
            store.remember("monitor", name, monitor.save())
            if diagnoser := self._diagnosers.get(name):
                diagnoser.commit()
            if archive := monitor.archive():
                store.remember("archive", name, archive)
            for record in records:
                if isinstance(record, EfficiencyOutlook):
                    store.remember("efficiency", name, record)
                if isinstance(record, NormalOutlook):
                    store.remember("normal", name, record)
            past = [record for record in records if isinstance(record, Summary) and monitor.needs(record)]
            store.extend_history(name, past, monitor.past_summaries)
            if self._held.alarms(name):
                store.remember("alarms", name, [alarm for alarm in self._latest_alarms(name).values() if alarm.active])
            if outlook := monitor.outlook():
                outgoing += self._note_outlook(outlook)
        store.outbox.append(outgoing)

    def _note_outlook(self, outlook: Outlook) -> list[Record]:
        """The outlook, if the hub should learn of it at once, ahead of any backlog of summaries."""
        old = self._store.recall_as("outlook", outlook.asset, Outlook)
        outlook = replace(outlook, issued=self._time_after(old.issued if old else None))
        self._store.remember("outlook", outlook.asset, outlook)
        if has_state(outlook) and not (old and has_state(old)):
            self.news_of_alarms |= self._config.is_live
        self.worsenings += bool(old and is_worse(outlook, old))
        return [outlook] if is_news(outlook, old) else []

    def _time_after(self, earlier: float | None) -> float:
        """Now; but later than `earlier` even if the clock has been set back, or the hub would keep the old."""
        return round(max(self._clock(), 0 if earlier is None else earlier + 0.001), 3)

    def _stored_alarms(self, asset: str) -> list[Alarm]:
        return self._store.recall_as("alarms", asset, list[Alarm]) or []

    def _describe(self, name: str) -> None:
        gateway, known = self._store.recall_as("description", name, tuple[str, Asset]) or (None, None)
        current = self._monitors[name].describe(self._time_after(known.time if known else None))
        current = replace(current, setup=self._in_force[name].setup)
        self._store.remember("setup", name, current.setup)
        if gateway != self._config.id or known is None or replace(known, time=current.time) != current:
            self._store.remember("description", name, (self._config.id, current))
            self._store.outbox.append([current])


def _diagnosers(config: Config, store: GatewayStore) -> "dict[str, Diagnoser]":
    """For the assets that read waveforms, or have done and may have findings to take back."""
    sources = {name for name, settings in config.sources.items() if settings.type == "waveform"}
    names = [
        name
        for name, asset in config.assets.items()
        if any(channel.source in sources for channel in asset.channels.values()) or store.recall("diagnosis", name)
    ]
    if not names:
        return {}
    from edge_agent.diagnoser import Diagnoser  # here, so that other gateways do without its memory

    return {name: Diagnoser(name, store, sources, config.kept_block_bytes) for name in names}


def _reads(feed: Feed, asset: str, source: str) -> bool:
    return any(channel.source == source for channel in feed.assets[asset].channels.values())
