"""200 simulated live channels at 1 Hz, as 50 compressors of four probes, through a real `run`."""

import os
import re
import time
from contextlib import closing
from pathlib import Path

import numpy as np
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from edge_agent.store.gateway import GatewayStore
from shared.link.signing import sign
from shared.parameters import Document, Models, Network
from shared.runtime.inference import describe_model
from tests.bench.common import Figure
from tests.link.test_models import linear
from tests.support.plant import Plc, UaServer, float_words, write_config
from tests.support.processes import Processes, agent, wait_for

CHANNELS, WARM_UP_SECONDS, SECONDS = 200, 15, 60


def measure(folder):
    rng = np.random.default_rng(0)
    with closing(Plc({1: {}})) as plc:

        def fill_registers():
            plc.words[1] = dict(enumerate(float_words(*rng.normal(90, 1, CHANNELS))))

        tags = [f"holding:{2 * i}:float32" for i in range(CHANNELS)]
        share, memory = _steady_state(folder / "modbus", plc.source, tags, fill_registers)
        with_model = _steady_state(folder / "model", plc.source, tags, fill_registers, linear(padding=20_000))[1]
    with closing(UaServer(folder)) as server:

        def fill_nodes():
            for i, value in enumerate(rng.normal(90, 1, CHANNELS).tolist()):
                server.set(f"v{i}", value)

        tags = [f"ns=2;s=v{i}" for i in range(CHANNELS)]
        ua_share, ua_memory = _steady_state(folder / "opcua", server.source, tags, fill_nodes)
    return [
        Figure("200 Modbus channels at 1 Hz: CPU", share, "% of a core", at_most=5),
        Figure("200 Modbus channels at 1 Hz: memory", memory, "MB", at_most=90),
        Figure("The same with an ONNX model loaded", with_model, "MB", at_most=90),
        Figure("200 OPC UA channels at 1 Hz: CPU", ua_share, "% of a core"),
        Figure("200 OPC UA channels at 1 Hz: memory", ua_memory, "MB", at_most=120),
    ]


def _store_model(path, data):
    """As if it had been pushed. The runtime takes the same memory whichever method the model serves."""
    model = describe_model(data, [100] * 6, [1])
    models = Models(network=Network(model, (0,) * 6, (1e6,) * 6))
    names = {"name": "compressor", "kind": "compressor", "asset_class": "compressor"}
    document = Document(scope="class", version=1, issued=0, models=models, **names)
    with closing(GatewayStore(path)) as store, store.transaction():
        store.save_model_bytes(model.sha256, data, [model.sha256])
        store.remember("document", "class/compressor", sign(document, Ed25519PrivateKey.generate()))


def _steady_state(folder, source, tags, refresh, model=None):
    """Per cent of a core, and peak resident MB."""
    folder.mkdir()
    assets = {f"K-{i}": [("plant", tag) for tag in tags[i : i + 4]] for i in range(0, CHANNELS, 4)}
    path = write_config(folder, {"plant": source}, assets)
    if model:
        _store_model(folder / "state" / "gateway.db", model)
    refresh()
    with closing(Processes(folder)) as processes:
        process = processes.start("edge_agent", "run", path)
        wait_for((folder / "state" / "gateway.db").exists, "the agent")
        for seconds in (WARM_UP_SECONDS, SECONDS):
            start, used = time.monotonic(), _cpu_seconds(process.pid)
            while time.monotonic() < start + seconds:
                time.sleep(1)
                refresh()
        share = 100 * (_cpu_seconds(process.pid) - used) / (time.monotonic() - start)
        peak = int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]) * 1024 / 1e6
        assert ("onnxruntime" in Path(f"/proc/{process.pid}/maps").read_text()) == bool(model)
        process.terminate()
        assert process.wait(30) == 0, processes.log("edge_agent")
    status = agent.json("status", path)
    assert all(85 < asset["level"] < 96 for asset in status["assets"]), status
    return share, peak


def _cpu_seconds(pid):
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")
