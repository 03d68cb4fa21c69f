"""Real Modbus and OPC UA servers on loopback and on a pseudo-terminal. What they serve is simulated."""

import asyncio
import os
import select
import socket
import struct
import threading
import time
import tty
from contextlib import closing
from datetime import UTC, datetime

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from edge_agent.config.load import load_config
from edge_agent.feeds import build_feeds
from tests.support.processes import wait_for

QUICK = 'interval = "0.05s"\nstale_after = "30s"'


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def float_words(*values):
    return list(struct.unpack(f">{2 * len(values)}H", struct.pack(f">{len(values)}f", *values)))


def write_config(folder, sources, assets, top="", asset="rpm = 3600"):
    """`assets` maps a name to its channels, each (source, tag) or (source, tag, further keys)."""
    text = f'id = "gw"\n{top}\n' + "".join(f"[sources.{name}]\n{keys}\n" for name, keys in sources.items())
    for name, channels in assets.items():
        text += f'[assets.{name}]\nkind = "compressor"\n{asset}\n'
        for i, (source, tag, *more) in enumerate(channels):
            keys = ", ".join([f'source = "{source}", tag = "{tag}", unit = "um"', *more])
            text += f"channels.c{i} = {{ {keys} }}\n"
    (folder / "gateway.toml").write_text(text)
    return folder / "gateway.toml"


class Watched:
    """A configuration's feeds, with every row that they have given: (time, channels' values, doubted, stale)."""

    def __init__(self, path, clock=time.time):
        config = load_config(path)
        self.feeds = build_feeds(config, lambda _: None, clock)
        self.sources = {name: source for feed in self.feeds for name, source in feed.sources.items()}
        self.rows, self.uptime = {name: [] for name in config.assets}, 0

    def step(self):
        self.uptime += 2
        for feed in self.feeds:
            for name, (times, readings) in (feed.step(False, self.uptime) or {}).items():
                for i, when in enumerate(times):
                    cells = [
                        "absent"
                        if not r.present[i]
                        else "stale"
                        if r.stale[i]
                        else "bad"
                        if r.doubted[i]
                        else r.values[i]
                        for r in readings.values()
                    ]
                    self.rows[name].append((when, cells))

    def until(self, asset, *cells, rows=1):
        """Wait for that many further rows like this."""
        first = len(self.rows[asset])

        def seen():
            self.step()
            return [row for _, row in self.rows[asset][first:]].count(list(cells)) >= rows

        try:
            wait_for(seen, cells, 40)
        except AssertionError as error:
            states = {name: source.state for name, source in self.sources.items()}
            raise AssertionError(f"{error}; the last rows: {self.rows[asset][-2:]}; {states}") from None

    def problems(self):
        return [problem for feed in self.feeds for problem in feed.problems()]

    def close(self):
        for feed in self.feeds:
            feed.close()


class _Served:
    def __init__(self):
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def run(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop).result(90)

    def close(self):
        self.stop()
        self.run(self._cancel())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _cancel(self):
        tasks = asyncio.all_tasks() - {asyncio.current_task()}
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


class Plc(_Served):
    """`words` holds each device's holding registers by address; its input registers are those plus one."""

    def __init__(self, words, serial_port=None, **options):
        super().__init__()
        self.words, self.requests, self.port = words, [], free_port()
        self._serial_port, self._options, self._server = serial_port, options, None
        self.silent = set()  # devices
        self.ignored = set()  # addresses at which a request starts
        self.lost_once = set()  # likewise
        self.late_once, self._held = set(), b""  # these answers come only with the next one
        self.start()

    @property
    def source(self):
        return f'type = "modbus"\nhost = "127.0.0.1"\nport = {self.port}\n'

    def start(self):
        self.run(self._start())

    def stop(self):
        if self._server:
            self.run(self._server.shutdown())
        self._server = None

    async def _start(self):
        devices = [self._device(number) for number in self.words]
        options = {"trace_pdu": self._note, "trace_packet": self._mute, **self._options}
        if self._serial_port:
            self._server = ModbusSerialServer(devices, port=self._serial_port, **options)
        else:
            self._server = ModbusTcpServer(devices, address=("127.0.0.1", self.port), **options)
        await self._server.serve_forever(background=True)

    def _note(self, sending, pdu):
        if not sending:
            self.requests.append((pdu.dev_id, pdu.function_code, pdu.address, pdu.count))
        return pdu

    def _mute(self, sending, data):
        if not sending:
            return data
        device, _, address, _ = self.requests[-1]
        if address in self.late_once:
            self.late_once.clear()
            self._held = data
            return b""
        if address in self.lost_once:
            self.lost_once.clear()
            return b""
        if self._held:  # the answer to this request then follows a moment later
            self._loop.call_later(0.02, next(iter(self._server.active_connections.values()), self._server).send, data)
            data, self._held = self._held, b""
        return b"" if device in self.silent or address in self.ignored else data

    def _device(self, number):
        async def fill(code, start, address, count, registers, _):
            for at in range(address, address + count) if code in (3, 4) else ():
                if at not in self.words[number]:
                    return ExcCodes.ILLEGAL_ADDRESS
                registers[at - start] = self.words[number][at] + (code == 4)
            return None

        bits = [[SimData(0, values=[on, not on] * 8, datatype=DataType.BITS)] for on in (True, False)]
        registers = [[SimData(0, count=1000, datatype=DataType.REGISTERS)] for _ in range(2)]
        return SimDevice(number, (*bits, *registers), action=fill)


class Cable:
    """Two pseudo-terminals, joined as by a null-modem cable."""

    def __init__(self):
        self._pairs, self._open = [os.openpty(), os.openpty()], True
        for _, end in self._pairs:
            tty.setraw(end)
        self.ends = [os.ttyname(end) for _, end in self._pairs]
        self._thread = threading.Thread(target=self._carry, daemon=True)
        self._thread.start()

    def _carry(self):
        a, b = (master for master, _ in self._pairs)
        while self._open:
            for ready in select.select([a, b], [], [], 0.1)[0]:
                os.write(b if ready == a else a, os.read(ready, 4096))

    def close(self):
        self._open = False
        self._thread.join()
        for descriptor in (*self._pairs[0], *self._pairs[1]):
            os.close(descriptor)


def hung_server():
    """The kernel accepts connections for it, and nothing ever answers."""
    return closing(socket.create_server(("127.0.0.1", 0)))


class Relay(_Served):
    """Passes connections on to a port. After `cut`, those that are open stay open and carry nothing."""

    def __init__(self, target):
        super().__init__()
        self._target, self._generation = target, 0
        self._server = self.run(asyncio.start_server(self._join, "127.0.0.1", 0))
        self.port = self._server.sockets[0].getsockname()[1]

    def cut(self):
        self._generation += 1

    def stop(self):
        self._loop.call_soon_threadsafe(self._server.close)

    async def _join(self, reader, writer):
        born = self._generation

        async def carry(source, sink):
            while data := await source.read(65536):
                if born == self._generation:
                    sink.write(data)
            if born == self._generation:
                sink.close()

        with closing(writer):
            try:
                far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._target)
                with closing(far_writer):
                    await asyncio.gather(carry(reader, far_writer), carry(far_reader, writer))
            except (OSError, asyncio.CancelledError):
                pass


class UaServer(_Served):
    """Lets in anyone, unless `password` or `trusted`, a certificate, is set. Its variables are in namespace 2."""

    def __init__(self, folder):
        super().__init__()
        self.port, self.password, self.trusted, self.folder = free_port(), None, None, folder
        self.url, self._running, self._nodes = f"opc.tcp://127.0.0.1:{self.port}", False, {}
        self.run(self._create())
        self.start()

    @property
    def source(self):
        return f'type = "opcua"\nurl = "{self.url}"\n'

    def start(self):
        self.run(self.server.start())
        self._running = True

    def stop(self):
        if self._running:
            self.run(self.server.stop())
        self._running = False

    def set(self, name, value, status="Good", age=0):
        self.run(self._set(name, value, status, datetime.fromtimestamp(time.time() - age, UTC)))

    def get_user(self, iserver, username=None, password=None, certificate=None):
        from asyncua.crypto.permission_rules import User, UserRole

        if self.password and (username, password) != ("reader", self.password):
            return None
        return User(role=UserRole.User) if self.trusted in (None, certificate) else None

    async def _create(self):
        from asyncua import Server, ua
        from asyncua.crypto.cert_gen import setup_self_signed_certificate
        from cryptography.x509.oid import ExtendedKeyUsageOID

        self.server = server = Server(user_manager=self)
        await server.init()
        key, self.certificate = self.folder / "server.pem", self.folder / "server.der"
        uses = [ExtendedKeyUsageOID.SERVER_AUTH]
        await setup_self_signed_certificate(key, self.certificate, server.get_application_uri(), "localhost", uses, {})
        await server.load_certificate(self.certificate)
        await server.load_private_key(key)
        kinds = ("NoSecurity", "Basic256Sha256_SignAndEncrypt", "Aes256Sha256RsaPss_Sign")
        server.set_security_policy([ua.SecurityPolicyType[kind] for kind in kinds])
        server.set_endpoint(self.url)
        await server.register_namespace("urn:plant")

    async def _set(self, name, value, status, stamp):
        from asyncua import ua

        if name not in self._nodes:
            self._nodes[name] = await self.server.nodes.objects.add_variable(ua.NodeId(name, 2), name, value)
        # A write would drop the value that goes with a Bad status, which real servers keep.
        code = status if isinstance(status, int) else getattr(ua.StatusCodes, status)
        reading = ua.DataValue(ua.Variant(value), ua.StatusCode(code), stamp)
        self.server.iserver.aspace[self._nodes[name].nodeid].attributes[ua.AttributeIds.Value].value = reading
