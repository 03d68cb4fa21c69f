"""Eight channels at 25.6 kHz, streamed without a break through a real broker into a running agent.

Each gives every feature, and is diagnosed with a bearing's orders.
"""

import os
import re
import time
from contextlib import closing
from pathlib import Path

import msgspec
import numpy as np

from shared.diagnosis.kept import Capture, envelope_trace, pack, spectrum_trace
from shared.waveforms.features import FEATURES, Sampling
from shared.wire.messages import Batch, encode
from shared.wire.records import Diagnosis, Spectra, Summary, encode_record
from tests.bench.common import Figure
from tests.support.brokers import Mosquitto
from tests.support.processes import Processes, wait_for
from tests.support.rotors import Bearing
from tests.support.site import Site
from tests.support.waves import RATE, Publisher, shaft

_SECONDS, _WARM_UP, _MESSAGES_A_SECOND = 40, 10, 10


def _configuration(url):
    text = f'id = "gw"\nsummary_period = "10s"\n[sources.daq]\ntype = "waveform"\nbroker = "{url}"\ntopic = "daq"\n'
    text += f'format = "float32"\nchannels = 8\nrate = {RATE}\nrpm = 2980\ncontinuous = true\n'
    text += "bearing_orders = [4.1, 5.9, 5.37]\n"
    for channel in range(1, 9):
        if channel % 2:
            text += f'[assets.K-{channel}]\nkind = "compressor"\nrpm = 3000\n'
        for feature in FEATURES:
            unit = {"velocity_rms": "mm/s", "kurtosis": ""}.get(feature, "um")
            extra = str(feature != "p2p").lower()
            keys = f'source = "daq", tag = "{channel}.{feature}", unit = "{unit}", extra = {extra}'
            text += f"channels.{feature}_{channel} = {{ {keys} }}\n"
    return text


def _cpu_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def _spectra_bytes(rng):
    """The largest kind, a bearing's, which has the envelope too. It is in a message of its own."""
    bearing = Bearing()
    sampling = Sampling(rate=bearing.rate, rpm=bearing.rpm)
    healthy, faulty = (
        pack("casing", Capture(time=0, tags=frozenset(), samples=bearing.block(rng, fault), sampling=sampling))
        for fault in (None, "inner_race")
    )
    traces = [spectrum_trace(faulty, healthy, as_velocity=False), envelope_trace(faulty, healthy, orders=19)]
    record = Spectra("P-101A", time.time(), "diagnosis", "casing", 1480.2, time.time(), 1479.8, traces)
    return len(encode(Batch(10**9, "0123456789abcdef", 1, [msgspec.Raw(encode_record(record))])))


def measure(folder):
    rng, site, wave = np.random.default_rng(0), Site(folder / "gw"), shaft(1 / _MESSAGES_A_SECOND)[:, None]
    with closing(Mosquitto(folder)) as broker, closing(Processes(folder)) as processes:
        broker.start()
        site.path.write_text(_configuration(broker.url))
        pid = processes.start("edge_agent", "run", site.path).pid
        wait_for((site.folder / "state" / "gateway.db").exists, "the agent")
        with closing(Publisher(broker.port)) as publisher:
            began = time.monotonic()
            for message in range((_WARM_UP + _SECONDS) * _MESSAGES_A_SECOND):
                if message == _WARM_UP * _MESSAGES_A_SECOND:
                    before, since = _cpu_seconds(pid), time.monotonic()
                publisher.send("daq", (wave + rng.normal(0, 1, (len(wave), 8))).astype("<f4").tobytes())
                time.sleep(max(0, began + (message + 1) / _MESSAGES_A_SECOND - time.monotonic()))
        share = (_cpu_seconds(pid) - before) / (time.monotonic() - since)
        peak = int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) * 1024 / 1e6
    last = site.records(Summary)[-1]
    assert (last.bad, round(last.channels["1x_8"]), round(last.channels["2x_8"])) == ({}, 40, 10), last
    assert [own.findings for own in site.records(Diagnosis)] == [[]] * 4
    yield Figure("An alarm's spectrum and envelope, with the healthy ones", _spectra_bytes(rng), "B", at_most=2000)
    yield Figure("8 waveform channels at 25.6 kHz over MQTT, CPU", 100 * share, "% of a core", at_most=10)
    yield Figure("8 waveform channels at 25.6 kHz over MQTT, memory", peak, "MB", at_most=90)
