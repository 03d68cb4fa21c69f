"""Refitting on a schedule, in a child process, so that ingest goes on and a fit's memory is given back."""

import logging
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import IO

from hub.link.tally import Tally
from hub.store.hub import HubStore
from shared.times import DAY, HOUR

log = logging.getLogger(__name__)

PUSH_REFUSED = 3  # the child's exit status when it has fitted, but may not release
ALREADY_RUNNING = 4  # and when one that outlived a killed `serve` is still at work

_RETRY_SECONDS = HOUR
_LONGEST_SECONDS = DAY


@dataclass(frozen=True)
class Schedule:
    every_seconds: float
    command: Sequence[str]  # the last lines that it prints are logged


def child_environment() -> dict[str, str]:
    """For `python -P`, so that the child runs this very code, whatever lies in the working folder."""
    return os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "NOTIFY_SOCKET": "", "PYTHONIOENCODING": "utf-8"}


class Refitter:
    """Goes by the latest fit in the store, so a restart keeps the schedule, and a fit by hand puts it back."""

    def __init__(self, store: HubStore, schedule: Schedule, tally: Tally) -> None:
        self._store, self._schedule, self._tally = store, schedule, tally
        self._child: tuple[subprocess.Popen[bytes], IO[bytes]] | None = None
        self._started: float | None = None

    def turn(self, now: float) -> None:
        if self._child is None:
            if self._is_due(now):
                self._start(now)
        elif (status := self._child[0].poll()) is not None:
            self._finish(status)
        elif now > (self._started or now) + _LONGEST_SECONDS:
            self.close()
            self._fail("it was stopped after a day")

    def close(self) -> None:
        """A fit is saved in one commit at its end, so stopping it spoils nothing."""
        if self._child is None:
            return
        process, output = self._child
        self._child, self._tally.refitting = None, False
        if process.poll() is None:
            with suppress(ProcessLookupError):  # with its workers, where the system has groups
                if hasattr(os, "killpg"):
                    os.killpg(process.pid, signal.SIGKILL)
                else:
                    process.kill()
            process.wait()
        output.close()

    def _is_due(self, now: float) -> bool:
        every = self._schedule.every_seconds
        waits = (self._started, min(every, _RETRY_SECONDS)), (self._store.counts.last_fit_time(), every)
        # A time far ahead comes from a wrong clock, and must not put the next fit off for years.
        return all(last is None or abs(now - last) >= wait for last, wait in waits)

    def _start(self, now: float) -> None:
        self._started = now
        try:
            output = tempfile.TemporaryFile(dir=self._store.path.parent)  # noqa: SIM115 (a pipe would fill)
            process = subprocess.Popen(
                self._schedule.command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env=child_environment(),
                start_new_session=True,
            )
        except OSError as error:
            self._fail(str(error))
        else:
            self._child, self._tally.refitting = (process, output), True
            log.info("refit: started")

    def _finish(self, status: int) -> None:
        assert self._child is not None
        _, output = self._child
        output.seek(max(0, output.seek(0, os.SEEK_END) - 4000))
        lines = output.read().decode(errors="replace").strip().splitlines()
        self.close()
        for line in lines[-20:]:
            log.info("refit: %s", line)
        if status in (0, PUSH_REFUSED):
            self._tally.refits += 1
        if status == PUSH_REFUSED:
            self._tally.pushes_refused += 1
            log.warning("refit: the fit is kept, but it is not released")
        elif status not in (0, ALREADY_RUNNING):
            self._fail(f"signal {-status} ended it; is memory short?" if status < 0 else f"exit status {status}")

    def _fail(self, why: str) -> None:
        self._tally.refit_failures += 1
        log.warning("refit failed (%s); it is tried again within an hour", why)
