"""`.ci/oldest` runs only some statements on the oldest SQLite. This reads all of them for what came later."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
STORE_CODE = [
    *ROOT.glob("hub/store/**/*.py"),
    *ROOT.glob("edge_agent/store/**/*.py"),
    ROOT / "shared/runtime/database.py",
]
_FUNCTIONS = (
    "iif|unixepoch|format|concat|concat_ws|string_agg|octet_length|unhex|timediff|substring|jsonb\\w*"
    "|sign|ceil|ceiling|floor|trunc|sqrt|pow|power|exp|ln|log|log2|log10|mod"
)
LATER_THAN_3_26 = {
    "an upsert that names no columns": r"ON CONFLICT\s+DO UPDATE",
    "UPDATE FROM": r"\bUPDATE\s+\S+\s+SET\b(?:(?!\bSELECT\b|;).)*\bFROM\b",
    "a keyword": r"\b(RETURNING|STRICT|DROP COLUMN|NULLS (FIRST|LAST)|MATERIALIZED|GENERATED ALWAYS|DISTINCT FROM)\b",
    "a join": r"\b(RIGHT|FULL) (OUTER )?JOIN\b",
    "FILTER": r"\bFILTER\s*\(",
    "VACUUM INTO": r"\bVACUUM INTO\b",
    "a JSON operator": r"->>|-> ?'|\[#",
    "a function": rf"(?<![\w.])(?i:{_FUNCTIONS})\(",
    "sqlite_schema": r"\bsqlite_schema\b",
}


def too_new(sql):
    return [name for name, pattern in LATER_THAN_3_26.items() if re.search(pattern, sql, re.DOTALL)]


def texts(path):
    """Each string in a module but its docstrings, with its line. A field of an f-string becomes a name."""
    tree = ast.parse(path.read_text("utf-8"))
    docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        if isinstance(node, ast.JoinedStr):
            yield node.lineno, "".join(part.value if isinstance(part, ast.Constant) else "x" for part in node.values)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in docstrings:
            yield node.lineno, node.value


def test_no_statement_needs_a_later_sqlite():
    found = set()
    for path in STORE_CODE:
        if path.name != "old_sqlite.py":  # which names what it replaces
            found |= {f"{path.name}:{line}: {name}" for line, text in texts(path) for name in too_new(text)}
    assert sorted(found) == []


@pytest.mark.parametrize(
    "sql",
    [
        "INSERT INTO t VALUES (1) ON CONFLICT DO UPDATE SET a = 1",
        "UPDATE t SET a = u.a\n FROM (SELECT a FROM v) AS u",
        "DELETE FROM t RETURNING a",
        "SELECT min(a) FILTER (WHERE b) FROM t",
        "SELECT IIF(a, 1, 2), body ->> 'a' FROM t",
    ],
)
def test_a_later_statement_is_noticed(sql):
    assert too_new(sql)
