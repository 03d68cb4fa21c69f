"""The `skidwatch-hub` command. It exists in a gateway's light install too, and there says what is missing."""

import atexit
import gc
import os
import sys
from importlib.util import find_spec

from shared.runtime.memory import address_room, is_out_of_memory, out_of_memory_text

_EXTRA = (
    "scipy",
    "matplotlib",
    "iotcore",
    "jinja2",
    "joblib",
    "prometheus_client",
    "sklearn",
    "skl2onnx",
    "python_calamine",
)
_LIBRARY_BYTES = 400_000_000  # with less, OpenBLAS may end the process while it loads, or retry for ever


def main() -> None:
    if missing := [name for name in _EXTRA if find_spec(name) is None]:
        sys.exit(
            f"Error: skidwatch-hub needs the hub extra ({', '.join(missing)} not found). "
            'Install Skidwatch again with it; in a checkout: pip install ".[hub]"'
        )
    if sys.argv[1:2] == ["status"]:  # it has a second to answer, and makes no garbage worth searching for
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # starting more takes longer than all its algebra
        gc.disable()
        atexit.register(gc.freeze)
    if left := address_room():
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # each thread reserves tens of megabytes
        if left.free_bytes < _LIBRARY_BYTES:
            sys.exit(f"Error: not enough memory to start under {left.limit}; allow it at least 500 MB")
    try:
        from hub.cli import commands
    except (ImportError, MemoryError, OSError) as error:
        if not is_out_of_memory(error):
            raise
        sys.exit(f"Error: {out_of_memory_text()}")

    commands(prog_name="skidwatch-hub")


if __name__ == "__main__":
    main()
