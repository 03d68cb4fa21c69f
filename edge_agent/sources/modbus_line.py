"""A Modbus connection, over TCP or a serial port, that offers reading alone (functions 1 to 4)."""

import errno
import logging
import os
import socket
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal

import serial  # type: ignore[import-untyped]
from msgspec import Meta
from pymodbus import FramerType
from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.exceptions import ConnectionException, ModbusException

from edge_agent.sources.live import LiveSettings
from edge_agent.sources.modbus_tags import FORMATS, MOST_REGISTERS, ORDERS
from shared.errors import SkidwatchError, choices
from shared.times import Duration

# It would log every failed request, for as long as a device is down. The source's state says it once.
logging.getLogger("pymodbus").addHandler(logging.NullHandler())

_READS = {
    "coil": (1, "read_coils"),
    "discrete": (2, "read_discrete_inputs"),
    "holding": (3, "read_holding_registers"),
    "input": (4, "read_input_registers"),
}
_REFUSALS = {1: "illegal function", 2: "illegal address", 3: "illegal value", 4: "device failure", 6: "busy"}
_BEYOND_GATEWAY = (10, 11)  # a gateway answers for a device that it cannot reach
_CHARACTER_BITS, _LONGEST_FRAME = 11, 256
_LATE_TIMEOUTS = 3  # how long after its timeout an answer is still reckoned with


class ModbusSettings(LiveSettings, frozen=True, kw_only=True):
    host: str | None = None
    port: Annotated[int, Meta(ge=1, le=65535)] = 502
    rtu_over_tcp: bool = False
    serial_port: Path | None = None
    baud: Annotated[int, Meta(ge=300, le=4_000_000)] = 19200
    parity: str = "even"
    stop_bits: Literal[1, 2] = 1
    local_echo: bool = False
    device: Annotated[int, Meta(ge=0, le=255)] = 1
    format: str | None = None
    byte_order: str = "ABCD"
    max_registers: Annotated[int, Meta(ge=4, le=MOST_REGISTERS)] = MOST_REGISTERS
    read_across: Annotated[int, Meta(ge=0, le=MOST_REGISTERS)] = 0
    timeout: Duration = Duration(1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if bool(self.host) == bool(self.serial_port):
            raise SkidwatchError('give either host = "192.168.1.20" or serial_port = "/dev/ttyUSB0"')
        if self.host and (self.host.count(":") == 1 or "/" in self.host):
            raise SkidwatchError("host is a name or an address alone; the port has the key port")
        for key, known in {"format": FORMATS, "byte_order": ORDERS, "parity": ("even", "odd", "none")}.items():
            if (value := getattr(self, key)) is not None and value not in known:
                raise SkidwatchError(f"unknown {key} {value!r}; {choices('', known)}")


class Refused(Exception):
    """The device answered with an exception code."""

    def __init__(self, code: int) -> None:
        super().__init__(f"{_REFUSALS.get(code, 'refused')} (Modbus exception {code})")
        self.may_be_the_address = code in (2, 3, 4)  # devices differ in which of these they use


class Silent(Exception):
    """No fitting answer came from the device."""


class _SerialClient(ModbusSerialClient):
    def recv(self, size: int | None) -> bytes:
        """pymodbus spins while it waits, and by the time of day, so a clock that is set back would hang it."""
        port = self.socket
        assert port is not None
        if first := port.read(1):
            time.sleep(0.005)
            return bytes(first + port.read(port.in_waiting))
        return b""


class Line:
    """Raises SkidwatchError when it cannot be opened."""

    def __init__(self, settings: ModbusSettings) -> None:
        self._settings = settings
        self._client: ModbusTcpClient | ModbusSerialClient | None = None
        self.name = str(settings.serial_port or f"{settings.host}:{settings.port}")
        self._overdue: dict[int, dict[tuple[str, int], float]] = {}  # by device, table and count: until when

    def read(self, device: int, table: str, start: int, count: int) -> list[int]:
        """Registers, or bits as 0 and 1."""
        if self._settings.host and not self._settings.rtu_over_tcp:
            return self._ask(device, table, start, count)
        # An RTU answer does not say which request it is for, so a late one would pass for that of the next request
        # of its size. A device answers in order: once it has answered one of another size, no late one can follow.
        now = time.monotonic()
        overdue = {shape: until for shape, until in self._overdue.get(device, {}).items() if until > now}
        self._overdue[device] = overdue
        if (table, count) in overdue:
            other_count = next(n for n in range(1, len(overdue) + 2) if (table, n) not in overdue)
            with suppress(Refused):
                self._ask_in_order(device, table, min(start, 65536 - other_count), other_count)
        return self._ask_in_order(device, table, start, count)

    def _ask_in_order(self, device: int, table: str, start: int, count: int) -> list[int]:
        try:
            words = self._ask(device, table, start, count)
        except Silent:
            self._overdue[device][table, count] = time.monotonic() + _LATE_TIMEOUTS * self._settings.timeout
            raise
        self._overdue[device].clear()
        return words

    def _ask(self, device: int, table: str, start: int, count: int) -> list[int]:
        fresh = self._client is None
        client = self._client = self._client or self._open()
        code, method = _READS[table]
        if self._settings.serial_port:
            time.sleep(max(3.5 * _CHARACTER_BITS / self._settings.baud, 0.00175))  # the silence between frames
        try:
            answer = getattr(client, method)(start, count=count, device_id=device)
        except (ConnectionException, OSError):
            self.close()
            if fresh:
                raise Silent(f"{self.name} closed the connection when device {device} was asked") from None
            return self._ask(device, table, start, count)  # many devices hang up on a client that is idle
        except ModbusException:
            if self._settings.host:
                self.close()  # it may be half open, and a late answer must not pass for the next one
            raise Silent(f"no answer from device {device} at {self.name}") from None
        if answer.isError():
            if answer.exception_code in _BEYOND_GATEWAY:
                raise Silent(f"the gateway at {self.name} cannot reach device {device}")
            raise Refused(answer.exception_code)
        words = list(map(int, answer.bits[:count])) if code <= 2 else list(answer.registers)
        if answer.function_code != code or len(words) != count:
            raise Silent(f"the answer of device {device} at {self.name} does not fit the request")
        return words

    def close(self) -> None:
        client, self._client = self._client, None
        if client:
            client.close()  # type: ignore[no-untyped-call]

    def _open(self) -> ModbusTcpClient | ModbusSerialClient:
        """pymodbus would keep the cause of a failure to itself, so it is handed an open connection."""
        s = self._settings
        try:
            if s.host:
                framer = FramerType.RTU if s.rtu_over_tcp else FramerType.SOCKET
                client = ModbusTcpClient(s.host, port=s.port, framer=framer, timeout=s.timeout, retries=0)
                client.socket = socket.create_connection((s.host, s.port), s.timeout)
                return client
            whole_frame = s.timeout + _LONGEST_FRAME * _CHARACTER_BITS / s.baud
            line = _SerialClient(self.name, timeout=whole_frame, retries=0, handle_local_echo=s.local_echo)
            line.socket = serial.Serial(
                self.name,
                baudrate=s.baud,
                bytesize=8,
                parity=s.parity[0].upper(),
                stopbits=s.stop_bits,
                timeout=s.timeout,
                write_timeout=s.timeout,
                exclusive=True,
            )
            return line
        except Exception as error:  # pyserial lets termios errors through
            raise SkidwatchError(f"cannot open {self.name}: {_cause(error)}") from None


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.errno and error.errno > 0:
        if error.errno in (errno.EAGAIN, errno.EBUSY):
            return "it is in use; stop the running agent, and give all devices on one line one source"
        if error.errno == errno.EACCES:
            return f"{os.strerror(error.errno)}; add this user to the port's group"
        return os.strerror(error.errno)
    return getattr(error, "strerror", None) or str(error)
