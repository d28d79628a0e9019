"""Find out how many cores this process may use."""

import os
import sys
from contextlib import suppress
from pathlib import Path


def granted_cpus() -> int:
    """Return how many CPUs this process may use.

    That is its affinity mask, within any container's quota and any Slurm allocation, which does not
    always set a mask.
    """
    count = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        count = min(count, max(1, quota // period))
    with suppress(KeyError, ValueError):
        count = min(count, max(1, int(os.environ["SLURM_CPUS_ON_NODE"])))
    return count
