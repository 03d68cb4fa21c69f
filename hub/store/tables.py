"""What every group of the store's tables is built on."""

from sqlite_utils import Database


class Tables:
    def __init__(self, db: Database) -> None:
        self._db = db
