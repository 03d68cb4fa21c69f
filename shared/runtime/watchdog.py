"""Telling systemd that a service has started and still turns, by the sd_notify protocol."""

import contextlib
import math
import os
import socket
import time


class Watchdog:
    """Does nothing unless systemd has named a socket."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        microseconds = os.environ.get("WATCHDOG_USEC", "")
        self._interval = int(microseconds) / 4e6 if microseconds.isdecimal() else math.inf
        self._last = time.monotonic()

    def ready(self) -> None:
        self._send(b"READY=1")

    def pet(self) -> None:
        """Call from the main loop, so that a loop that hangs gets the service restarted."""
        if time.monotonic() >= self._last + self._interval:
            self._last = time.monotonic()
            self._send(b"WATCHDOG=1")

    def _send(self, message: bytes) -> None:
        if self._address:
            with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.setblocking(False)
                channel.sendto(message, self._address)
