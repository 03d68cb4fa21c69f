"""Assets that ask for no more attention: retired ones, and those that their gateway no longer lists.

Both are worked out when reading, so that an asset which comes back has its open alarms again.
"""

from hub.store.tables import Tables
from shared.times import DAY

RETIRED, UNLISTED = "retired", "unlisted"
REPLACED_AFTER_SECONDS = 7 * DAY  # of silence, a gateway whose assets another has taken over

_UNLISTED = """
    SELECT 1 FROM assets JOIN gateways AS own ON own.id = assets.gateway
    WHERE asset = :asset AND own.software IS NOT NULL AND NOT EXISTS (
        SELECT 1 FROM holdings JOIN gateways AS lister ON lister.id = holdings.gateway
        WHERE scope = 'asset' AND name = :asset
          AND coalesce(lister.last_seen, 0) > coalesce(own.last_seen, 0) - :replaced)"""


class Attention(Tables):
    def is_unlisted(self, asset: str) -> bool:
        """Its gateway has reported, and neither that gateway's latest report nor another's names it."""
        return self._db.execute(_UNLISTED, {"asset": asset, "replaced": REPLACED_AFTER_SECONDS}).fetchone() is not None

    def alarm_ended_by(self, asset: str, raised: float, now: float) -> str | None:
        """Why an alarm that was never cleared is not open: `RETIRED` or `UNLISTED`. None if it is open."""
        sql = "SELECT 1 FROM register WHERE asset = ? AND retired BETWEEN ? AND ?"
        if self._db.execute(sql, [asset, int(raised), now]).fetchone():
            return RETIRED
        return UNLISTED if self.is_unlisted(asset) else None
