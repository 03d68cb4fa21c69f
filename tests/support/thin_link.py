"""A proxy on loopback that is as slow, as far and as unreliable as a satellite link; and a trial through it."""

import contextlib
import queue
import random
import socket
import struct
import threading
import time
from contextlib import closing
from dataclasses import dataclass, field
from types import SimpleNamespace

from hub.demo.chokes import LIMIT, UNITS
from hub.store.hub import HubStore
from shared.times import DAY
from tests.link.test_models import linear, release
from tests.support.loop import read_all
from tests.support.processes import Processes, wait_for
from tests.support.secured import Secured
from tests.support.site import Site, lives, query

HEADER_BYTES = 52  # IP and TCP with timestamps
_SEGMENT_BYTES = 1400
_DATA_SEGMENTS_IN = 152  # where tcpi_data_segs_in lies in struct tcp_info


class ThinLink:
    """The rate and the delay apply each way. Each segment is charged its headers and an acknowledgement's.

    Like a NAT, it forgets a connection that has been idle for `forgets_after` seconds, and tells neither end.
    """

    def __init__(self, port, bits_per_second=float("inf"), delay=0.0, forgets_after=float("inf")):
        self._forgets_after, self._last_used = forgets_after, {}
        self.connections = self.swallowed = 0
        self._target, self._rate, self._delay = port, bits_per_second / 8, delay
        self._listener, self._sockets = socket.create_server(("127.0.0.1", 0)), []
        self._listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, _SEGMENT_BYTES)
        self.port, self.bytes, self.segments = self._listener.getsockname()[1], 0, 0
        self.down_until, self.cuts = 0.0, 0
        _start(self._accept)

    def data_segments(self):
        """As Linux counted them. `segments` can be fewer, since one read may take several."""
        infos = (each.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 160) for each in self._sockets)
        return sum(struct.unpack_from("I", info, _DATA_SEGMENTS_IN)[0] for info in infos)

    def cut(self, seconds):
        """What is in flight is lost."""
        self.down_until, self.cuts = time.monotonic() + seconds, self.cuts + 1
        _shut(*self._sockets)

    def close(self):
        _shut(self._listener, *self._sockets)
        for each in (self._listener, *self._sockets):
            each.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while near := self._listener.accept()[0]:
                if time.monotonic() < self.down_until:
                    near.close()
                    continue
                far = socket.socket()
                self._sockets += [near, far]
                far.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, _SEGMENT_BYTES)
                far.connect(("127.0.0.1", self._target))
                self.connections += 1
                self._last_used[near] = time.monotonic()
                for source, sink in ((near, far), (far, near)):
                    _start(self._send, near, source, flying := queue.SimpleQueue(), 2 * self._delay * (source is near))
                    _start(self._deliver, flying, source, sink)

    def _send(self, near, source, flying, handshake):
        time.sleep(handshake)  # TCP's own round trip
        with contextlib.suppress(OSError):
            while data := source.recv(_SEGMENT_BYTES):
                if time.monotonic() > self._last_used[near] + self._forgets_after:
                    self.swallowed += len(data)
                    continue
                self._last_used[near] = time.monotonic()
                self.bytes, self.segments = self.bytes + len(data), self.segments + 1
                time.sleep((len(data) + 2 * HEADER_BYTES) / self._rate)
                flying.put((time.monotonic() + self._delay, data))
        flying.put(None)

    def _deliver(self, flying, source, sink):
        with contextlib.suppress(OSError):
            while segment := flying.get():
                time.sleep(max(0, segment[0] - time.monotonic()))
                sink.sendall(segment[1])
        _shut(source, sink)


def _start(work, *arguments):
    threading.Thread(target=work, args=arguments, daemon=True).start()


def _shut(*sockets):
    for each in sockets:
        with contextlib.suppress(OSError):
            each.shutdown(socket.SHUT_RDWR)


@dataclass
class Trial:
    seconds: float = 0
    cuts: int = 0
    lost: int = 0
    model_seconds: float | None = None
    connected: list = field(default_factory=list)  # alarms' delays, where no cut was near
    after_cut: list = field(default_factory=list)  # and the others', from the link's return


def drain(folder, days, model_bytes, bits_per_second, delay, mean_uptime, seed=0):
    """Real processes and TLS: 8 compressors' hourly backlog goes ashore, and a choke's model offshore.

    Meanwhile a ninth compressor goes in and out of alarm, and the link is cut at random. All readings are simulated.
    """
    rng, trial = random.Random(seed), Trial()
    with contextlib.ExitStack() as stack:
        broker = stack.enter_context(closing(Secured(folder)))
        broker.enroll("gw")
        broker.start()
        link = stack.enter_context(closing(ThinLink(broker.port, bits_per_second, delay)))
        site, fresh = _site(folder / "gw", f"mqtts://127.0.0.1:{link.port}", days)
        store = stack.enter_context(closing(HubStore(broker.db)))
        release(SimpleNamespace(store=store, db=broker.db, clock=time.time), linear(padding=model_bytes))
        processes = stack.enter_context(closing(Processes(folder)))
        processes.db = broker.db
        processes.serve(*broker.setup["serve"][2:])
        processes.start("edge_agent", "run", site.path)
        wait_for(lambda: link.bytes, "the agent to dial")

        def ashore(sql):
            return query(broker.db, sql)[0][0]

        start, raised, alarms = time.monotonic(), None, 0
        next_cut, next_alarm = (start + rng.uniform(*shares) * mean_uptime for shares in ((0.5, 1), (0.2, 0.3)))
        while (now := time.monotonic()) < start + 1800:
            if now > next_cut:
                link.cut(rng.uniform(1, 6) * delay / 0.7)
                next_cut = link.down_until + rng.uniform(0.3, 1.7) * mean_uptime
            if raised and ashore("SELECT count(*) FROM alarms WHERE asset = 'F' AND kind != 'due'") == alarms:
                steady = raised > max(link.down_until, start) + 20 * delay
                (trial.connected if steady else trial.after_cut).append(now - max(raised, link.down_until))
                raised, next_alarm = None, now + rng.uniform(0.05, 0.2) * mean_uptime
            if trial.model_seconds is None and ashore("SELECT coalesce(max(version), 0) FROM holdings"):
                trial.model_seconds = now - start
            trial.lost = days * 24 * 8 - ashore("SELECT count(*) FROM summaries WHERE asset LIKE 'K%'")
            if not (trial.lost or raised) and trial.model_seconds and alarms and link.cuts:
                break
            if not raised and now > next_alarm:
                alarms, raised = alarms + 1, now
                fresh.add([160 if alarms % 2 else 100] * 2)
            time.sleep(0.1)
        trial.seconds, trial.cuts = time.monotonic() - start, link.cuts
        assert "Traceback" not in processes.log("edge_agent") + processes.log("hub")
        assert ashore("SELECT count(*) FROM set_aside") == 0
    return trial


def _site(folder, url, days):
    login = 'ca_file = "ca.crt"\ncert_file = "gateway.crt"\nkey_file = "gateway.key"'
    site = Site(folder, broker=url, link=login, assets=[f"K{i}" for i in range(8)])
    rng, levels = random.Random(0), lives(days)[: days * 24]
    for line in site.lines(levels):
        stamp, level, *_ = line.split(",")
        site.write(",".join([stamp, *(f"{float(level) * rng.uniform(0.99, 1.01):.3f}" for _ in range(8))]) + "\n")
    fresh = Site(folder / "fresh", assets=["F"], step=60)
    fresh.rows = days * DAY // 60
    (folder / "wells.csv").write_text(",".join(["time", *UNITS]) + "\n")
    channels = "\n".join(f'channels.{n} = {{ source = "wells", tag = "{n}", unit = "{u}" }}' for n, u in UNITS.items())
    site.path.write_text(f"""{site.path.read_text()}
        [sources.fresh]\ntype = "file"\npath = "fresh/readings.csv"\ntime = "time"
        [sources.wells]\ntype = "file"\npath = "wells.csv"\ntime = "time"
        [assets.F]\nkind = "compressor"\nrpm = 3600\nrecovery = "30s"
        channels.x = {{ source = "fresh", tag = "F", unit = "um" }}
        [assets.CV]\nkind = "choke"\nclass = "production-choke"\nlimit = {LIMIT}\n{channels}
    """)
    read_all(site)
    return site, fresh
