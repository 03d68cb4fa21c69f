import resource
import shutil
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import pytest

from hub.releases.keys import public_pem, signing_key
from hub.store.hub import HubStore
from tests.support.loop import stored_facts
from tests.support.processes import hub
from tests.support.site import lives, query


@pytest.fixture
def shelf(tmp_path):
    (tmp_path / "shelf").mkdir()
    return tmp_path / "shelf"


def test_a_backup_taken_under_load_is_one_moment_and_restores_to_the_whole(loop, shelf):
    site, done = loop.site(), threading.Event()

    def back_up():
        for number in range(4):
            hub("backup", shelf / f"{number}.db", "--db", loop.db)
        done.set()

    site.add(lives(1, rows=40))
    loop.start(site)
    loop.settle()
    (thread := threading.Thread(target=back_up)).start()
    while thread.is_alive():
        site.add([90] * 5)
        loop.settle()
    site.add(lives(1, rows=40))
    loop.settle()
    assert done.is_set()
    assert sorted(path.name for path in shelf.iterdir()) == ["0.db", "1.db", "2.db", "3.db"]
    assert query(shelf / "3.db", "PRAGMA journal_mode") == [("delete",)]

    whole = loop.facts()
    assert 0 < len(stored_facts(shelf / "3.db")["summaries"]) < len(whole["summaries"])
    shutil.copy(shelf / "3.db", loop.folder / "backup")
    loop.restore()
    loop.turn()
    loop.settle()
    assert loop.facts() == whole  # a receipt without its record would have left a hole


def test_what_is_not_committed_is_left_out_and_is_not_waited_for(loop, shelf):
    loop.store.gateways.note("committed", 1)
    with loop.store.transaction():
        loop.store.gateways.note("pending", 1)
        hub("backup", shelf / "a.db", "--db", loop.db)
    assert query(shelf / "a.db", "SELECT id FROM gateways") == [("committed",)]


def test_keys_are_named_as_left_out_or_copied_for_the_owner_alone(loop, shelf):
    key = public_pem(signing_key(loop.store))
    loop.db.with_suffix(".access").mkdir()
    (loop.db.with_suffix(".access") / "ca.key").write_text("authority")
    said = hub("backup", shelf / "plain.db", "--db", loop.db).stdout
    assert all(words in said for words in ("not in it", "skidwatch.signing.key", "skidwatch.access"))
    assert [path.name for path in shelf.iterdir()] == ["plain.db"]

    for force in ([], ["--force"]):
        assert not hub.json("backup", shelf / "full.db", "--db", loop.db, "--with-keys", *force)["keys_left_out"]
    assert (shelf / "full.access/ca.key").read_text() == "authority"
    for name in ("full.signing.key", "full.access", "full.access/ca.key"):
        assert (shelf / name).stat().st_mode & 0o077 == 0
    with closing(HubStore(shelf / "full.db")) as restored:
        assert public_pem(signing_key(restored)) == key


def test_nothing_but_an_earlier_backup_is_replaced_and_only_by_force(loop, shelf, cleanup):
    signing_key(loop.store)
    (shelf / "link.db").symlink_to(loop.db)
    (shelf / "hard.db").hardlink_to(loop.db)
    (shelf / "notes.txt").write_text("notes")
    cleanup.enter_context(closing(HubStore(shelf / "other.db", create=True)))
    for target, complaint in {
        loop.db: "the store itself",
        shelf / "link.db": "the store itself",
        shelf / "hard.db": "the store itself",
        f"{loop.db}-wal": "a store's own files",
        loop.db.with_suffix(".signing.key"): "a store's own files",
        loop.db.with_suffix(".bak"): "would be those of",
        shelf / "other.db": "in use",
        shelf / "notes.txt": "no earlier backup",
        shelf / "unmounted/a.db": "there is no folder",
    }.items():
        assert complaint in hub.error("backup", target, "--db", loop.db, "--force", "--with-keys")
    hub("backup", shelf / "a.db", "--db", loop.db)
    assert "--force" in hub.error("backup", shelf / "a.db", "--db", loop.db)


def test_a_copy_that_runs_out_of_room_leaves_the_earlier_backup_alone(loop, shelf):
    hub("backup", shelf / "a.db", "--db", loop.db)
    before = (shelf / "a.db").read_bytes()
    code = f"import resource; resource.setrlimit({resource.RLIMIT_FSIZE}, (65536, 65536)); import hub.cli as c"
    command = [sys.executable, "-Bc", f"{code}; c.commands()", "backup", shelf / "a.db", "--db", loop.db, "--force"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr.startswith("Error: no backup is written")
    assert "MB free" in done.stderr
    assert [path.read_bytes() for path in shelf.iterdir()] == [before]


def test_an_older_store_is_copied_as_it_is_and_a_damaged_one_is_not(tmp_path, shelf):
    old = tmp_path / "old.db"
    with closing(sqlite3.connect(old)) as db:
        db.executescript((Path(__file__).parents[1] / "stores/release_0_1/hub.sql").read_text())
    before = old.read_bytes()
    hub("backup", shelf / "a.db", "--db", old)
    assert old.read_bytes() == before
    assert stored_facts(shelf / "a.db") == stored_facts(old)

    ((page,),) = query(old, "SELECT rootpage FROM sqlite_master WHERE name = 'summaries'")
    old.write_bytes(before[: (page - 1) * 4096] + b"\xff" * 4096 + before[page * 4096 :])
    assert "is damaged" in hub.error("backup", shelf / "b.db", "--db", old)
    assert [path.name for path in shelf.iterdir()] == ["a.db"]
