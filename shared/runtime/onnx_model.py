"""How a parameter document names an ONNX model."""

from typing import Annotated

import msgspec

MAX_MODEL_BYTES = 1_000_000


class OnnxModel(msgspec.Struct, frozen=True):
    """A model that travels apart from its document, and the answer that it must give before it is used."""

    sha256: Annotated[str, msgspec.Meta(pattern="^[0-9a-f]{64}$")]
    size: Annotated[int, msgspec.Meta(ge=1, le=MAX_MODEL_BYTES)]
    test_input: Annotated[tuple[float, ...], msgspec.Meta(min_length=1)]
    test_output: Annotated[tuple[float, ...], msgspec.Meta(min_length=1)]
