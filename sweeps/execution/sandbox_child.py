"""Do the runs that a `Sandbox` sends, in its child process."""

import os
import pickle
import sys
import time
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

from qtsp.defaults import PAIRED_SEED, REPEAT_SEED
from qtsp.io.streams import tolerant_streams
from qtsp.kernels.hashing import digest
from qtsp.model.context import Memo
from qtsp.model.instance import Instance
from qtsp.pipelines.plugins.isolation import fresh_process_state, is_anything_left_running
from qtsp.pipelines.plugins.python import describe
from qtsp.pipelines.plugins.subreaper import adopt_orphans
from qtsp.pipelines.runner import runs_users_code
from storage.states import RunStatus
from sweeps.execution.attempt import attempt, freeze_loaded_code, prepare
from sweeps.execution.messages import Result, SandboxJob, SandboxReply, SandboxSeeds
from sweeps.execution.shared_counters import SharedCounters
from sweeps.specs.run_spec import Limits, RunSpec

PIPE = 3  # the descriptor for messages
COUNTERS = 4  # for the shared counters
WAKEUP = 5  # and for the bytes that wake the worker
MAX_UNREAD_BYTES = 2**15  # well below what the pipe holds
MESSAGE_BYTES = 1024  # that the system needs for a message, beside its content


class _Child:
    """This tells the worker of each result at once, but wakes it only when it has to act.

    Among many workers on a core, a wake-up costs about as much as all the rest of a short run.
    """

    def __init__(self) -> None:
        self._pipe = Connection(PIPE)
        self._counters = SharedCounters(COUNTERS)
        self._unread_bytes = 0
        self._attempt = partial(attempt, on_best=self._send, on_counter=self._counters.write)

    def serve(self) -> None:
        instance: Any = None
        self._pipe.send(None)
        while True:
            try:
                message = self._pipe.recv()
            except EOFError:
                return
            if isinstance(message, SandboxJob):
                self._counters.clear()  # or a crash in loading would show the last run's
                run, sent, limits = message
                instance = sent or instance
                self._refusal = _load(run, instance)
                freeze_loaded_code(run)
                self._pipe.send(None)
            else:
                self._do_seeds(message, run, instance, limits)

    def _do_seeds(
        self, order: SandboxSeeds, run: RunSpec, instance: Instance, limits: Limits
    ) -> None:
        memo = order.memo
        known = set(memo)
        for count, seed in enumerate(order.seeds, 1):
            began = time.monotonic()
            self._counters.clear()
            result, is_clean = self._do(run._replace(seed=seed), instance, memo, limits)
            ended = time.monotonic()
            has_more = count < len(order.seeds) and ended <= order.until
            goes_on = has_more and is_clean and result.status != RunStatus.CRASH
            learnt = {} if goes_on else {key: memo[key] for key in memo.keys() - known}
            self._send(SandboxReply(result, began, ended, goes_on, is_clean, learnt), not goes_on)
            if not goes_on:
                return

    def _do(
        self, run: RunSpec, instance: Instance, memo: Memo, limits: Limits
    ) -> tuple[Result, bool]:
        """Return a run's result, and whether it left nothing running."""
        if not any(map(runs_users_code, run.stages)):
            return self._refusal or self._attempt(run, instance, memo, limits), True
        seed = PAIRED_SEED if run.seed == REPEAT_SEED else run.seed
        with fresh_process_state(int(digest(instance.problem_id, seed), 16)):
            result = self._refusal or self._attempt(run, instance, memo, limits)
        return result, not is_anything_left_running()

    def _send(self, message: object, is_urgent: bool = True) -> None:
        """Send a message. A wake-up goes first, as a large one has to wait for its reader."""
        data = pickle.dumps(message)
        self._unread_bytes += len(data) + MESSAGE_BYTES
        is_announced = is_urgent or self._unread_bytes > MAX_UNREAD_BYTES
        if is_announced:
            self._unread_bytes = 0
            os.write(WAKEUP, b".")
        self._pipe.send_bytes(bytes([is_announced]) + data)


def _load(run: RunSpec, instance: Instance) -> Result | None:
    """Prepare a run, and return its result if that fails."""
    try:
        with tolerant_streams(sys.stderr):  # a plug-in may print as it loads
            prepare(run, instance)
    except (Exception, SystemExit) as error:
        return Result(RunStatus.ERROR, f"it does not load on the worker: {describe(error)}")
    return None


if __name__ == "__main__":
    for descriptor in (PIPE, COUNTERS, WAKEUP):
        os.set_inheritable(descriptor, False)
    adopt_orphans()
    _Child().serve()
