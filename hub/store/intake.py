"""Storing batches so that each fact is there once, however often and in whatever order it arrives.

Receipts catch a record that is sent again. Natural keys catch a fact that is sent again as a new record,
as by a wiped gateway that rereads its file.
"""

import logging
import math
from collections.abc import Sequence

import msgspec
from msgspec.structs import astuple
from sqlite_utils import Database

from hub.store.aliases import Aliases
from hub.store.blocks import Blocks
from hub.store.descriptions import IMPORTED as IMPORTED
from hub.store.descriptions import Descriptions
from hub.store.diagnoses import Diagnoses
from hub.store.due import Due
from hub.store.gateways import Gateways
from hub.store.normals import Normals
from hub.store.overlaps import Verdict, make_room, mixed_lengths
from hub.store.rises import Rises
from hub.store.rolling import Rolling
from hub.store.summary_rows import measured_row, summary_row
from shared.runtime.database import numbered_runs
from shared.times import iso
from shared.wire.messages import Batch
from shared.wire.records import (
    Alarm,
    Asset,
    Diagnosis,
    EfficiencyOutlook,
    Life,
    Loss,
    NormalOutlook,
    Outlook,
    Performance,
    Range,
    Record,
    Refusal,
    Samples,
    Spectra,
    Summary,
    Transition,
    Trip,
    decode_record,
    encode_record,
    record_digest,
)

log = logging.getLogger(__name__)

_REVISED = (
    "last, rows, bad, running, stopped, life, age, state, level, peak, channels, "
    "method, p10, p50, p90, evidence, version, indicator, finding, indicators"
)
_OR_REVISE = f"""
    ON CONFLICT (asset, start)
    DO UPDATE SET ({_REVISED}) = ({", ".join("excluded." + c for c in _REVISED.split(", "))})
    WHERE excluded.seconds = seconds AND excluded.gateway = gateway
      AND (excluded.rows > rows OR (excluded.rows = rows AND excluded.version > version AND excluded.life != life
                                    AND excluded.indicator != ''))"""
_INSERT_SUMMARY = f"INSERT INTO summaries VALUES ({', '.join('?' * 24)}) {_OR_REVISE}"
_INSERT_IMPORTED = f"""
    INSERT INTO summaries (gateway, version, asset, start, seconds, last, rows, running, stopped, life, age, state,
                           level, peak, indicator, bad, channels, indicators)
    VALUES ('{IMPORTED}', 0, {", ".join("?" * 13)}, nullif(?, ''), ?, nullif(?, '')) {_OR_REVISE}"""


class Intake:
    """Call inside a transaction, and answer the gateway only after it has committed."""

    def __init__(self, db: Database, gateways: Gateways) -> None:
        self._db, self._gateways, self._blocks = db, gateways, Blocks(db)
        self._descriptions = Descriptions(db)
        self._aliases = Aliases(db)
        self._rises, self._due = Rises(db), Due(db)
        self.rolling = Rolling(db)

    def take(self, gateway: str, batch: Batch, now: float) -> bool:
        """Store a batch. False, with nothing stored, if one of its numbers already names another record."""
        stream = self._stream(gateway, batch.stream)
        known = dict(
            self._db.execute(
                "SELECT seq, digest FROM receipts WHERE stream = ? AND seq >= ? AND seq < ?",
                [stream, batch.first, batch.first + len(batch.records)],
            )
        )
        receipts = [(stream, seq, record_digest(body)) for seq, body in enumerate(batch.records, batch.first)]
        if known:
            if any(known.get(seq, digest) != digest for _, seq, digest in receipts):
                return False
            receipts = [receipt for receipt in receipts if receipt[1] not in known]
        self._db.conn.executemany("INSERT INTO receipts VALUES (?, ?, ?)", receipts)

        summaries, aliases = [], self._aliases.of(gateway)
        changed_since: dict[str, float] = {}
        for _, seq, _ in receipts:
            body = batch.records[seq - batch.first]
            try:
                record = self._aliases.translated(gateway, decode_record(body), aliases)
            except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
                reason = f"record {seq} of stream {batch.stream} is unreadable: {error}"
                log.warning("%s: %s", gateway, reason)
                self._gateways.keep_record(gateway, now, None, reason, bytes(body))
                continue
            if type(record) is Summary:
                summaries.append(record)
            else:
                self._store_event(gateway, record)
            if isinstance(record, Summary | Outlook | Transition | Alarm):
                start = record.start if isinstance(record, Summary) else math.inf
                changed_since[record.asset] = min(start, changed_since.get(record.asset, math.inf))
        self._store_summaries(gateway, summaries, now)
        self._blocks.settle()
        for asset, since in changed_since.items():
            self._rises.follow(asset, since)
        self._due.ask_for_review(changed_since)
        return True

    def take_unstored(self, gateway: str, records: Sequence[Alarm | Outlook]) -> None:
        """Store records that came with no numbers. Their natural keys catch them when they come again in a batch."""
        aliases = self._aliases.of(gateway) if records else {}
        for record in records:
            self._store_event(gateway, self._aliases.translated(gateway, record, aliases))

    def take_history(self, records: Sequence[Record]) -> None:
        """Store imported records beside what gateways have sent, which stands. Their summaries hold no forecast."""
        summaries = []
        for record in records:
            if type(record) is Summary:
                summaries.append(record)
            else:
                self._store_event(IMPORTED, record)
        if mixed := mixed_lengths(self._db, summaries):
            summaries = [
                s for s in summaries if s.asset not in mixed or make_room(self._db, s, [IMPORTED]) is Verdict.OWN_PERIOD
            ]
        self._db.conn.executemany(_INSERT_IMPORTED, map(measured_row, summaries))
        self._blocks.settle()

    def holdings(self, gateway: str, ranges: Sequence[tuple[str, Range]]) -> list[tuple[str, Range, int]]:
        numbers = """SELECT seq, digest FROM receipts WHERE seq BETWEEN ? AND ?
                     AND stream = (SELECT id FROM streams WHERE gateway = ? AND name = ?)"""
        return [
            (stream, (first, last), checksum)
            for stream, asked in ranges
            for first, last, checksum in numbered_runs(self._db, numbers, (*asked, gateway, stream))
        ]

    def _stream(self, gateway: str, name: str) -> int:
        self._db.execute("INSERT OR IGNORE INTO streams (gateway, name) VALUES (?, ?)", [gateway, name])
        sql = "SELECT id FROM streams WHERE gateway = ? AND name = ?"
        return int(self._db.execute(sql, [gateway, name]).fetchone()[0])

    def _store_summaries(self, gateway: str, summaries: list[Summary], now: float) -> None:
        mixed = mixed_lengths(self._db, summaries)
        self._store_periods(gateway, [s for s in summaries if s.asset not in mixed], now)
        for summary in (s for s in summaries if s.asset in mixed):
            verdict = make_room(self._db, summary, [gateway, IMPORTED])
            if verdict is Verdict.OWN_PERIOD:
                self._store_periods(gateway, [summary], now)
            elif verdict is Verdict.DIFFERS:
                reason = f"{summary.asset} at {iso(summary.start)} differs from what is stored of that time"
                self._gateways.keep_record(gateway, now, summary.asset, reason, encode_record(summary))

    def _store_periods(self, gateway: str, summaries: list[Summary], now: float) -> None:
        if not summaries:
            return
        rows = [summary_row(summary, gateway) for summary in summaries]
        if self._db.conn.executemany(_INSERT_SUMMARY, rows).rowcount == len(rows):
            return
        # Some periods were known. That is harmless unless the measurements disagree.
        sql = """SELECT seconds, rows, coalesce(json_extract(channels, '$.cv'), level), gateway
                 FROM summaries WHERE asset = ? AND start = ?"""
        for summary in summaries:
            seconds, count, stored, origin = self._db.execute(sql, [summary.asset, summary.start]).fetchone()
            # The export's last period and the gateway's first may each be only a part.
            superseded = origin == IMPORTED or (
                origin == gateway and seconds == summary.seconds and count > summary.rows
            )
            # A choke's level also depends on its past, so its Cv is what was measured.
            measured = summary.channels.get("cv", summary.level)
            same = stored == measured or (stored and measured and abs(measured / stored - 1) < 1e-4)
            same = same or (summary.indicator and "cv" not in summary.channels)
            if not superseded and not (same and seconds == summary.seconds):
                reason = f"{summary.asset} at {iso(summary.start)} differs from the summary stored from {origin}"
                self._gateways.keep_record(gateway, now, summary.asset, reason, encode_record(summary))

    def _store_event(self, gateway: str, record: Record) -> None:
        execute, fields = self._db.conn.execute, astuple(record)
        match record:
            case Transition():
                execute("INSERT OR IGNORE INTO transitions VALUES (?, ?, ?, ?, ?, ?)", fields)
            case Trip():
                execute("INSERT OR IGNORE INTO indicator_trips VALUES (?, ?, ?, ?)", fields)
            case Alarm():
                execute("INSERT OR IGNORE INTO alarms VALUES (?, ?, ?, ?, ?)", fields)
            case Life():
                execute(
                    """INSERT INTO lives VALUES (?, ?, ?, ?, ?) ON CONFLICT (asset, start)
                       DO UPDATE SET "end" = excluded."end", age = excluded.age WHERE "end" IS NULL""",
                    fields,
                )
            case Outlook():
                execute(
                    """INSERT INTO outlooks VALUES (?, ?, ?, ?) ON CONFLICT (asset)
                       DO UPDATE SET time = excluded.time, issued = excluded.issued, body = excluded.body
                       WHERE (excluded.time, excluded.issued) > (time, issued)""",
                    (record.asset, record.time, record.issued, encode_record(record).decode()),
                )
            case Performance():
                execute(
                    "DELETE FROM performance WHERE asset = ? AND start = ? AND rows < ?",
                    (record.asset, record.start, record.rows),
                )
                row: tuple[object, ...] = *fields[:3], encode_record(record.left_out).decode(), *fields[4:]
                execute("INSERT OR IGNORE INTO performance VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row)
            case EfficiencyOutlook():
                key = record.asset, record.time, record.version
                execute("DELETE FROM efficiency_outlooks WHERE asset = ? AND (time, version) < (?, ?)", key)
                execute(
                    "INSERT OR IGNORE INTO efficiency_outlooks VALUES (?, ?, ?, ?)",
                    (*key, encode_record(record).decode()),
                )
            case NormalOutlook():
                Normals(self._db).take(record)
            case Asset():
                self._descriptions.take(record, gateway)
            case Refusal():
                log.warning("%s refused parameters: %s", gateway, record.reason)
                execute(
                    "INSERT INTO refusals VALUES (?, ?, ?, ?) "
                    "ON CONFLICT (gateway, digest, reason) DO UPDATE SET time = max(time, excluded.time)",
                    (gateway, *fields),
                )
            case Samples():
                row = record.asset, record.request, record.part, record.parts, encode_record(record).decode()
                execute("INSERT OR IGNORE INTO raw_samples VALUES (?, ?, ?, ?, ?)", row)
            case Diagnosis() | Spectra():
                Diagnoses(self._db).take(record)
            case Loss():
                replaces = encode_record(record.replaces).decode()
                execute(
                    "INSERT OR IGNORE INTO losses VALUES (?, ?, ?, ?, ?, ?)",
                    (gateway, record.time, record.stream, replaces, record.coarsened, record.dropped),
                )
