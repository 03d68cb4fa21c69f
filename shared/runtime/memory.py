"""How much memory this process may still take, and what to say when that is too little.

It imports nothing large, so that it still works when numpy could not be loaded. The hub needs about 500 MB under
`ulimit -v` to start.
"""

import errno
import re
from pathlib import Path
from typing import NamedTuple

from shared.errors import SkidwatchError

_WAY_ON = (
    "Allow it more memory, or give it less at once: a shorter file, or fewer assets. "
    "`import readings` takes a text file of any size"
)
_FAILED_ALLOCATION = re.compile(
    "failed to map segment|cannot allocate memory|can't start new thread|bad_alloc", re.IGNORECASE
)


class Room(NamedTuple):
    free_bytes: int
    limit: str  # in words


def room(root: Path = Path("/")) -> Room | None:
    """Under the tightest limit. None on a system that does not say, which is any but Linux."""
    return min([*_process_limits(root), *_group_limits(root), *_machine_limit(root)], default=None)


def require_memory(needed_bytes: int) -> None:
    """Refuse in time. In a container, or in a library that is not Python, running out ends the process unannounced."""
    left = room()
    if left and left.free_bytes < needed_bytes:
        raise SkidwatchError(
            f"not enough memory: it needs at least {_megabytes(needed_bytes)} more, and {left.limit} "
            f"leaves {_megabytes(left.free_bytes)}. {_WAY_ON}"
        )


def address_room() -> Room | None:
    """Under `ulimit` alone, which counts what a library reserves and may never use."""
    return min(_process_limits(Path("/")), default=None)


def is_out_of_memory(error: BaseException | None) -> bool:
    """A library that cannot be loaded, or a thread that cannot start, says so in its own way."""
    if error is None:
        return False
    if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno == errno.ENOMEM):
        return True
    if isinstance(error, ImportError | OSError | RuntimeError) and _FAILED_ALLOCATION.search(str(error)):
        return True
    return is_out_of_memory(error.__cause__)


def out_of_memory_text() -> str:
    left = room()
    under = f" under {left.limit}" if left else ""
    return f"the memory ran out{under}. {_WAY_ON}"


def _process_limits(root: Path) -> list[Room]:
    limits, status, found = _read(root / "proc/self/limits"), _read(root / "proc/self/status"), []
    for name, used, option in (("Max address space", "VmSize:", "-v"), ("Max data size", "VmData:", "-d")):
        if limit := _number(limits, name):
            words = f"this process's limit of {_megabytes(limit)} (ulimit {option})"
            found.append(Room(limit - 1024 * _number(status, used), words))
    return found


def _group_limits(root: Path) -> list[Room]:
    """Of a container or a systemd unit. Cached files count as free, since the kernel gives them up."""
    own = re.search("^0::/(.*)", _read(root / "proc/self/cgroup"), re.MULTILINE)
    group, found = Path(own[1] if own else ""), []
    places = [(root / "sys/fs/cgroup" / part, "memory.max", "anon") for part in (group, *group.parents)]
    places.append((root / "sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss"))
    for folder, limit_file, used in places:
        if limit := _number(_read(folder / limit_file), ""):
            words = f"the container's or service's limit of {_megabytes(limit)}"
            found.append(Room(limit - _number(_read(folder / "memory.stat"), f"{used} "), words))
    return found


def _machine_limit(root: Path) -> list[Room]:
    figures = _read(root / "proc/meminfo")
    if "MemAvailable:" not in figures:
        return []
    free = _number(figures, "MemAvailable:") + _number(figures, "SwapFree:")
    return [Room(1024 * free, f"this machine's {_megabytes(1024 * _number(figures, 'MemTotal:'))}")]


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def _number(text: str, label: str) -> int:
    """The one after the label at the start of a line. 0 if there is none, as for `unlimited`."""
    found = re.search(rf"^{label}[ \t]*(\d+)", text, re.MULTILINE)
    return int(found[1]) if found else 0


def _megabytes(size_bytes: int) -> str:
    return f"{max(size_bytes, 0) / 1e6:,.0f} MB"
