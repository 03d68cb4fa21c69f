"""Ending a command on a signal, so that it still removes its unfinished files."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

_ENDING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


class Terminated(SystemExit):
    """With the exit status that a shell gives to a process that the signal ended."""

    def __init__(self, number: int) -> None:
        super().__init__(128 + number)
        self.signal_name = signal.Signals(number).name


@contextmanager
def unwinding_on_signal() -> Iterator[None]:
    """SIGTERM and SIGHUP raise `Terminated`. Only the first does, since a second would cut the clearing up short."""
    seen: list[int] = []

    def end(number: int) -> None:
        seen.append(number)
        if len(seen) == 1:
            raise Terminated(number)

    with _handling(_ENDING, end):
        yield


@contextmanager
def uninterrupted() -> Iterator[None]:
    """For a few quick steps that belong together. Ctrl-C and the ending signals take effect after them."""
    waiting: list[int] = []
    try:
        with _handling([signal.SIGINT, *_ENDING], waiting.append):
            yield
    finally:
        if waiting:
            signal.raise_signal(waiting[0])


@contextmanager
def _handling(numbers: Iterable[int], handle: Callable[[int], None]) -> Iterator[None]:
    """A signal that is ignored, as under `nohup`, stays so."""
    before = {}
    if threading.current_thread() is threading.main_thread():
        for number in numbers:
            if signal.getsignal(number) not in (signal.SIG_IGN, None):
                before[number] = signal.signal(number, lambda caught, _: handle(caught))
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
