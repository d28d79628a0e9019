"""Compile what is about to run, on all cores.

Each helper process goes through the same warm-ups. One that meets a kernel which another is
compiling leaves that warm-up for later, and tries the next.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Iterable
from contextlib import ExitStack, suppress

from qtsp.kernels.cores import granted_cpus
from qtsp.kernels.folders import cache_folder
from qtsp.kernels.locks import LockTaken, without_waiting
from qtsp.pipelines.plugins.supervision import die_with_parent, kill_tree
from qtsp.pipelines.warmup import Warmup

POLL_SECONDS = 0.1


class Compilation(ExitStack):
    """This starts the helper processes.

    The helpers work until the `with` block ends. They only save time: whatever they leave undone is
    compiled by the process that needs it.
    """

    def __init__(self, warmups: Iterable[Warmup], cpus: int | None = None) -> None:
        super().__init__()
        distinct = {warmup.name: warmup for warmup in warmups}.values()
        self._missing = [warmup for warmup in distinct if not warmup.compiled]
        self.total = len(self._missing)
        count = min(cpus or self.total, granted_cpus(), self.total) if self._missing else 0
        self._helpers: list[subprocess.Popen[bytes]] = []
        with suppress(OSError):
            for number in range(count):
                self._start(first=number * self.total // count)

    def left(self) -> int:
        """Wait a moment, and return how many warm-ups are still being compiled."""
        if any(helper.poll() is None for helper in self._helpers):
            time.sleep(POLL_SECONDS)
            return sum(not warmup.compiled for warmup in self._missing)
        return 0

    def _start(self, first: int) -> None:
        with tempfile.TemporaryFile() as work:
            pickle.dump(self._missing[first:] + self._missing[:first], work)
            work.seek(0)
            helper = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=work,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env={**os.environ, "QTSP_CACHE": str(cache_folder()), "OMP_NUM_THREADS": "1"},
                start_new_session=True,
                preexec_fn=die_with_parent,
            )
        self.callback(kill_tree, helper)
        self._helpers.append(helper)


def compile_ahead(warmups: Iterable[Warmup], cpus: int | None = None) -> None:
    with Compilation(warmups, cpus) as compilation:
        while compilation.left():
            pass


def _help_with(warmups: list[Warmup]) -> None:
    waiting = deque(warmups)
    with without_waiting():
        while waiting:
            warmup = waiting.popleft()
            try:
                if not warmup.compiled:
                    warmup.run()
            except LockTaken:
                waiting.append(warmup)
                time.sleep(POLL_SECONDS / len(waiting))


if __name__ == "__main__":
    _help_with(pickle.load(sys.stdin.buffer))
