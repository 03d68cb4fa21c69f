"""The gateway's SQLite store. All of the agent's SQL is here."""

import shared.runtime.database  # noqa: F401  (before any other import of sqlite-utils)
