"""How many cores and how much memory this process may use, within any container's limits."""

import math
import os
from pathlib import Path

from ambulance_env.errors import InputError

_CGROUP = Path("/sys/fs/cgroup")
_TOO_SMALL_TO_CHECK = 2**27  # bytes


def usable_cores() -> int:
    """Return the number of cores that this process may keep busy."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quota = _limit("cpu.max") or _limit("cpu/cpu.cfs_quota_us") + _limit("cpu/cpu.cfs_period_us")
    allowed = math.ceil(quota[0] / quota[1]) if len(quota) == 2 else math.inf
    return int(min(cores or 1, allowed))


def usable_memory() -> int:
    """Return the number of bytes that this process could still take."""
    import psutil  # Most jobs are too small to ask, and need not wait for the import.

    process = psutil.Process()
    used, room = process.memory_info(), [psutil.virtual_memory().available]
    room += [
        most - used.rss for most in _limit("memory.max") or _limit("memory/memory.limit_in_bytes")
    ]
    if hasattr(process, "rlimit") and (most := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        room.append(most - used.vms)
    return max(0, min(room))


def require_memory(needed: float, job: str, cure: str) -> None:
    """Refuse a job before it starts, if it would run out of memory.

    Args:
        needed: About how many bytes the job takes.
        job: The subject of the message, such as "Keeping 9,000 replications".
        cure: A sentence that says how to make the job smaller.

    Raises:
        InputError: If less than `needed` is free.
    """
    if needed > _TOO_SMALL_TO_CHECK and needed > (free := usable_memory()):
        raise InputError(
            f"{job} needs about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is "
            f"free. {cure}"
        )


def _limit(name: str) -> list[int]:
    """Return the numbers in a file of Linux's control groups, or none if it sets no limit."""
    try:
        words = (_CGROUP / name).read_text().split()
    except OSError:
        return []
    return [int(word) for word in words] if all(word.isdigit() for word in words) else []
