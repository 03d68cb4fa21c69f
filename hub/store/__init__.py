"""The fleet's SQLite store. All of the hub's SQL is here."""

import shared.runtime.database  # noqa: F401  (before any other import of sqlite-utils)
