"""Running ONNX models: one thread, no telemetry, and only after a known answer has come out right."""

import hashlib
import os
from collections.abc import Callable, Sequence

import numpy as np

from shared.arrays import Floats
from shared.errors import SkidwatchError
from shared.runtime.onnx_model import OnnxModel

Runner = Callable[[Sequence[float] | Floats], list[float]]  # a table of rows gives each row's outputs in turn

_TOLERANCE = 1e-4


def describe_model(data: bytes, test_input: Sequence[float], test_output: Sequence[float]) -> OnnxModel:
    return OnnxModel(hashlib.sha256(data).hexdigest(), len(data), tuple(test_input), tuple(test_output))


def open_model(data: bytes) -> Runner:
    """A function from inputs to outputs, unchecked."""
    # Read when the library loads, and telemetry is on without it. This is the only import of onnxruntime.
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4
    # These two cost memory, and gain nothing on models this small.
    options.enable_cpu_mem_arena = False
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    session = onnxruntime.InferenceSession(data, options, providers=["CPUExecutionProvider"])
    name = session.get_inputs()[0].name

    def run(inputs: Sequence[float] | Floats) -> list[float]:
        with np.errstate(over="ignore"):
            rows = np.array(inputs, dtype=np.float32, ndmin=2)
        return list(session.run(None, {name: rows})[0].astype(float).ravel().tolist())

    return run


def load_model(model: OnnxModel, data: bytes) -> Runner:
    """The same for a model that has passed its test. Its outputs are NaN if the runtime fails later."""
    if hashlib.sha256(data).hexdigest() != model.sha256:
        raise SkidwatchError("the model's bytes do not match its hash")
    try:
        run = open_model(data)
        answer = run(model.test_input)
    except ImportError:
        raise SkidwatchError("onnxruntime is not installed on this gateway") from None
    except Exception as error:  # the runtime's errors share no narrower base
        raise SkidwatchError(f"the model does not run: {' '.join(str(error).split())}") from None
    if len(answer) != len(model.test_output):
        raise SkidwatchError(f"the model gives {len(answer)} outputs, not {len(model.test_output)}")
    if not np.allclose(answer, model.test_output, rtol=_TOLERANCE, atol=_TOLERANCE):
        raise SkidwatchError(f"the model answers {answer} to its test, not {list(model.test_output)}")

    def guarded(inputs: Sequence[float] | Floats) -> list[float]:
        try:
            outputs = run(inputs)
        except Exception:
            outputs = []
        wanted = len(answer) * len(np.atleast_2d(inputs))
        return outputs if len(outputs) == wanted else [np.nan] * wanted

    return guarded
