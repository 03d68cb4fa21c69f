"""The store's upkeep as text: `backup` and `roll-up`."""

from hub.lives.roll_up import RollUp
from hub.store.backup import Backup
from shared.runtime.cli import say
from shared.text import count
from shared.times import to_minute


def show_backup(done: Backup) -> None:
    say(f"Wrote {done.file} ({done.size_bytes / 1e6:,.1f} MB) and checked it.")
    if copied := ", ".join(map(str, done.keys_copied)):
        say(f"Keep these secret, and with it: {copied}.")
    if left_out := ", ".join(map(str, done.keys_left_out)):
        say(f"The private keys are not in it: {left_out}. A restored hub needs them; see --with-keys.")


def show_roll_up(done: RollUp, with_running: bool) -> None:
    before = f"from before {to_minute(done.before)} UTC"
    if done.summaries_merged:
        say(
            f"{'Would merge' if done.dry_run else 'Merged'} {done.summaries_merged:,} summaries of "
            f"{count(done.assets, 'asset')} {before} into {done.merged_into:,}."
        )
    else:
        say(f"There is nothing to merge {before}" + ("." if with_running else " that no fit needs."))
    if done.bytes_freed:
        say(f"That frees {done.bytes_freed / 1e6:,.2f} MB for new data; the file itself keeps its size.")
    if done.more_with_running:
        say(
            f"--running would save {done.more_with_running:,} more, of healthy running in lives that have ended. "
            "Fits do read those, and could choose another method."
        )
