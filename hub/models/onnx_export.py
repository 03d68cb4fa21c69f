"""Exporting models to ONNX, the same bytes for the same model."""

from collections import defaultdict
from typing import Any

import numpy as np

from hub.models.duty_fit import DutyFit
from hub.models.learned import OFFSET, WIDTH_FLOOR, Forest
from shared.arrays import Floats

_OPSET = 17  # the exporter's default can be newer than the runtime accepts


def to_onnx(estimator: Any, inputs: int) -> bytes:
    """A fitted scikit-learn estimator that takes rows of `inputs` numbers, as an ONNX file."""
    import skl2onnx  # slow to load, and needed only here

    model = skl2onnx.to_onnx(estimator, np.zeros((1, inputs), np.float32), name="skidwatch", target_opset=_OPSET)
    # The exporter lists these from a set, whose order differs between processes.
    opsets = sorted({(opset.domain, opset.version) for opset in model.opset_import})
    del model.opset_import[:]
    for domain, version in opsets:
        model.opset_import.add(domain=domain, version=version)
    return bytes(model.SerializeToString())


def forest_to_onnx(forest: Forest) -> bytes:
    """Features in, and three remaining lives out, in rising order and never negative."""
    from onnx import helper

    width, indices = len(forest.centre), np.array([tree.index_weights for tree in forest.trees]).T
    constants = {
        "centre": forest.centre,
        "spread": forest.spread,
        # From the mean leaf quantiles to the calibrated ones: median + (late - early) / 2 · calibration.
        "mix": np.outer([-0.5, 0, 0.5], forest.calibration) + np.outer([0, 1, 0], np.ones(3)),
        "floor": WIDTH_FLOOR * forest.calibration,
        "offset": np.array(OFFSET),
        "typical": np.array(forest.typical_life),
    }
    step = helper.make_node
    steps = [step("Sub", ["x", "centre"], ["a"]), step("Div", ["a", "spread"], ["b"]), step("Asinh", ["b"], ["c"])]
    if indices.any():
        constants["indices"] = indices
        steps += [step("MatMul", ["c", "indices"], ["d"]), step("Concat", ["c", "d"], ["e"], axis=1)]
    steps += [
        _ensemble(forest, source=steps[-1].output[0], target="f"),
        step("MatMul", ["f", "mix"], ["g"]),
        step("Add", ["g", "floor"], ["h"]),
        step("Exp", ["h"], ["i"]),
        step("Sub", ["i", "offset"], ["j"]),
        step("Relu", ["j"], ["k"]),
        step("Mul", ["k", "typical"], ["hours"]),
    ]
    return _model(steps, constants, inputs=width, outputs=3)


def duty_fit_to_onnx(fit: DutyFit, usual: Floats) -> bytes:
    """Duty in, and what it adds to each signal's `usual` level out."""
    from onnx import helper

    width, step = len(fit.centre), helper.make_node
    constants = {
        "centre": fit.centre,
        "spread": fit.spread,
        "offset": fit.weights[0] - usual,
        "weights": fit.weights[1:],
    }
    steps = [step("Sub", ["x", "centre"], ["a"]), step("Div", ["a", "spread"], ["z"])]
    if len(fit.bias):
        constants |= {"hidden": fit.hidden, "bias": fit.bias}
        steps += [
            step("Gemm", ["z", "hidden", "bias"], ["b"]),
            step("Tanh", ["b"], ["c"]),
            step("Concat", ["z", "c"], ["d"], axis=1),
        ]
    steps.append(step("Gemm", [steps[-1].output[0], "weights", "offset"], ["effects"]))
    return _model(steps, constants, inputs=width, outputs=len(usual))


def _model(steps: list[Any], constants: dict[str, Floats], inputs: int, outputs: int) -> bytes:
    """From rows of "x" to the last step's result."""
    from onnx import TensorProto, helper, numpy_helper

    graph = helper.make_graph(
        steps,
        "skidwatch",
        [helper.make_tensor_value_info("x", TensorProto.FLOAT, [None, inputs])],
        [helper.make_tensor_value_info(steps[-1].output[0], TensorProto.FLOAT, [None, outputs])],
        [numpy_helper.from_array(value.astype(np.float32), name) for name, value in constants.items()],
    )
    opsets = [helper.make_opsetid("", _OPSET), helper.make_opsetid("ai.onnx.ml", 3)]
    return bytes(helper.make_model(graph, opset_imports=opsets, ir_version=8).SerializeToString())


def _ensemble(forest: Forest, source: str, target: str) -> Any:
    """The node that averages the trees' leaves."""
    from onnx import AttributeProto, helper

    width, columns = len(forest.centre), defaultdict[str, list[Any]](list)
    for number, tree in enumerate(forest.trees):
        nodes = tree.nodes
        is_leaf = nodes.children_left < 0
        leaves, points = np.flatnonzero(is_leaf), tree.quantiles.shape[1]
        for name, values in {
            "nodes_treeids": np.full(len(is_leaf), number),
            "nodes_nodeids": np.arange(len(is_leaf)),
            "nodes_modes": np.where(is_leaf, b"LEAF", b"BRANCH_LEQ"),
            "nodes_featureids": np.where(nodes.feature < width, np.maximum(0, nodes.feature), width + number),
            "nodes_truenodeids": np.maximum(0, nodes.children_left),
            "nodes_falsenodeids": np.maximum(0, nodes.children_right),
            "nodes_values": nodes.threshold,
            "target_treeids": np.full(len(leaves) * points, number),
            "target_nodeids": leaves.repeat(points),
            "target_ids": np.tile(np.arange(points), len(leaves)),
            "target_weights": tree.quantiles[leaves].ravel(),
        }.items():
            columns[name] += values.tolist()
    # The helper would look at each of some 30,000 values to find their type.
    types = {
        int: ("ints", AttributeProto.INTS),
        float: ("floats", AttributeProto.FLOATS),
        bytes: ("strings", AttributeProto.STRINGS),
    }
    attributes = []
    for name, own in columns.items():
        field, kind = types[type(own[0])]
        attributes.append(AttributeProto(name=name, type=kind))
        getattr(attributes[-1], field).extend(own)
    attributes += [helper.make_attribute("n_targets", 3), helper.make_attribute("aggregate_function", "AVERAGE")]
    node = helper.make_node("TreeEnsembleRegressor", [source], [target], domain="ai.onnx.ml")
    node.attribute.extend(sorted(attributes, key=lambda attribute: attribute.name))
    return node
