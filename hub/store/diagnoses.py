"""What gateways have made of waveforms: each asset's findings, and the spectra of its alarms."""

import msgspec

from hub.store.tables import Tables
from shared.wire.records import Diagnosis, Spectra, encode_record


class Diagnoses(Tables):
    def take(self, record: Diagnosis | Spectra) -> None:
        table = "diagnoses" if isinstance(record, Diagnosis) else "spectra"
        row = [record.asset, record.time, encode_record(record).decode()]
        self._db.conn.execute(f"REPLACE INTO {table} VALUES (?, ?, ?)", row)

    def latest(self, asset: str) -> Diagnosis | None:
        """None if no gateway has diagnosed its waveforms."""
        row = self._db.execute(
            "SELECT body FROM diagnoses WHERE asset = ? ORDER BY time DESC LIMIT 1", [asset]
        ).fetchone()
        return msgspec.json.decode(row[0], type=Diagnosis) if row else None

    def latest_spectra(self, asset: str) -> Spectra | None:
        row = self._db.execute(
            "SELECT body FROM spectra WHERE asset = ? ORDER BY time DESC LIMIT 1", [asset]
        ).fetchone()
        return msgspec.json.decode(row[0], type=Spectra) if row else None
