"""Keep a child process for runs that may hang, crash or exhaust memory, and say which."""

import atexit
import os
import pickle
import select
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from functools import partial
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any

from qtsp.defaults import PAIRED_SEED, REPEAT_SEED
from qtsp.errors import Crash, MethodError, QtspError
from qtsp.io.streams import tolerant_streams
from qtsp.kernels.hashing import digest
from qtsp.model.context import Memo
from qtsp.model.instance import Instance
from qtsp.pipelines.plugins.isolation import fresh_process_state, is_anything_left_running
from qtsp.pipelines.plugins.python import describe
from qtsp.pipelines.plugins.subreaper import adopt_orphans
from qtsp.pipelines.plugins.supervision import Supervised, supervise
from qtsp.pipelines.runner import BestTour, runs_users_code
from qtsp.pipelines.tracing import MAX_POINTS, Trace, thinned
from storage.states import RunStatus
from sweeps.execution import shared_counters
from sweeps.execution.attempt import attempt, failure, freeze_loaded_code, prepare
from sweeps.execution.messages import Result, SandboxJob
from sweeps.execution.shared_counters import SharedCounters
from sweeps.specs.run_spec import Limits, RunSpec

CRASH_ATTEMPTS = 3
PIPE = 3  # the child's descriptor for its messages
COUNTERS = 4  # and for its shared counters


class NodeFault(QtspError):
    """This machine cannot do a run, whatever its method."""


class Sandbox:
    """This holds the child, which lives from run to run.

    It is started again after it has died, or after a run has left something running in it.
    """

    def __init__(self) -> None:
        self._child: Supervised | None = None
        self._instance: Instance | None = None
        self._job: SandboxJob | None = None
        self._best: BestTour | None = None  # of the present run
        self._heard_at = 0.0
        self._trace: Trace = []
        self._in_use = threading.Lock()
        atexit.register(self._leave)

    def attempt(
        self,
        run: RunSpec,
        instance: Instance,
        memo: Memo,
        limits: Limits,
        silent: bool,
        check: Callable[[], None] = lambda: None,
    ) -> tuple[Result, float]:
        """Return the result, and its wall seconds.

        What a `silent` run prints is dropped: a Ray worker's output goes to a log that nobody
        reads, and could fill the temporary folder. `check` is called often, and raises to end it.
        """
        with self._in_use:
            self._is_silent = silent
            self._check = check
            return self._attempt(run, instance, memo, limits)

    def _attempt(
        self, run: RunSpec, instance: Instance, memo: Memo, limits: Limits
    ) -> tuple[Result, float]:
        for _ in range(CRASH_ATTEMPTS):
            self._check()
            self._began = time.monotonic()
            self._best = None
            self._trace = []
            try:
                result = self._send(run, instance, memo, limits)
            except MethodError as error:
                self.close()
                result = self._with_best_tour(failure(error))
                result = result._replace(counters=self._counters.read() or None)
            except BaseException:
                self.close()
                raise
            if result.status != RunStatus.CRASH:
                break
        else:
            result = result._replace(
                message=f"{result.message}, in each of {CRASH_ATTEMPTS} attempts"
            )
        return result, time.monotonic() - self._began

    def close(self) -> None:
        if self._child:
            self._child.kill()
            self._pipe.close()
        self._child = self._instance = self._job = None

    def _leave(self) -> None:
        """End the child at exit. If a thread is still using it, its pipes are that thread's."""
        if self._in_use.acquire(blocking=False):
            self.close()
        elif child := self._child:
            child.signal(signal.SIGKILL)

    def _send(self, run: RunSpec, instance: Instance, memo: Memo, limits: Limits) -> Result:
        child = self._child or self._start()
        try:
            if (job := SandboxJob(run._replace(seed=0), instance, limits)) != self._job:
                self._pipe.send(
                    job if instance is not self._instance else job._replace(instance=None)
                )
                self._instance = instance
                self._job = job
                self._pipe.recv()  # it is warm
            self._pipe.send_bytes(pickle.dumps((run.seed, memo)))  # `send` sets a pickler up
            self._began = time.monotonic()
            supervise(child, self._replies_within, limits.kill_after(run), limits.memory_limit)
            result, learnt, is_clean = self._reply
        except (EOFError, OSError) as error:
            raise Crash.of_exit((child.wait(1) or child.kill()).code) from error
        memo |= learnt
        if not is_clean:
            self.close()
        return result

    def _replies_within(self, seconds: float) -> bool:
        """Wait for the run's reply, and meanwhile keep the best tour that it tells of."""
        self._check()
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0 and self._poller.poll(1000 * left):
            message = self._pipe.recv()
            if not isinstance(message, BestTour):
                self._reply = message
                return True
            if self._best is None or message.cost < self._best.cost:
                self._best = message
                self._trace.append((message.wall_seconds, message.cost))
                self._heard_at = time.monotonic()
        return False

    def _with_best_tour(self, result: Result) -> Result:
        """Give a run that was killed at its limit its best tour, and charge it the wall time."""
        if result.status != RunStatus.TIMEOUT or self._best is None:
            return result
        seconds = self._best.wall_seconds + time.monotonic() - self._heard_at
        return result._replace(
            tour=self._best.tour,
            cost=self._best.cost,
            seconds=seconds,
            wall_seconds=seconds,
            trace=thinned([*self._trace, (seconds, self._best.cost)], MAX_POINTS),
        )

    def _start(self) -> Supervised:
        try:
            child = self._child = self._spawn()
            self._pipe.recv()  # it has imported our code, and none of the user's
        except (EOFError, OSError, Crash) as error:
            reason = str(error) or "it ended at once"
            raise NodeFault(f"cannot start a process for the run: {reason}") from error
        return child

    def _spawn(self) -> Supervised:
        self._pipe, theirs = Pipe()
        self._poller = select.poll()  # the pipe's own builds a selector each time
        self._poller.register(self._pipe, select.POLLIN)
        with theirs, open(os.devnull, "r+b") as nothing, tempfile.TemporaryFile() as shared:
            shared.write(bytes(shared_counters.SIZE))
            shared.flush()
            self._counters = SharedCounters(shared.fileno())
            output = nothing.fileno() if self._is_silent else 2
            channels = {PIPE: theirs.fileno(), COUNTERS: shared.fileno()}
            return Supervised(
                [sys.executable, "-P", "-m", __name__],
                {0: nothing.fileno(), 1: output, 2: output, **channels},
                os.getcwd(),
                {"OMP_NUM_THREADS": "1", **os.environ},
            )


def _serve(pipe: Connection, counters: SharedCounters) -> None:
    instance: Any = None
    watched = partial(attempt, on_best=pipe.send, on_counter=counters.write)
    pipe.send(None)
    while True:
        try:
            message = pipe.recv()
        except EOFError:
            return
        counters.clear()
        if isinstance(message, SandboxJob):
            run, sent, limits = message
            instance = sent or instance
            refusal = _load(run, instance)
            freeze_loaded_code(run)
            pipe.send(None)
            continue
        seed, memo = message
        run = run._replace(seed=seed)
        known = set(memo)
        is_clean = True
        if not any(map(runs_users_code, run.stages)):
            result = refusal or watched(run, instance, memo, limits)
        else:
            seed = PAIRED_SEED if run.seed == REPEAT_SEED else run.seed
            with fresh_process_state(int(digest(instance.problem_id, seed), 16)):
                result = refusal or watched(run, instance, memo, limits)
            is_clean = not is_anything_left_running()
        learnt = {key: memo[key] for key in memo.keys() - known}
        pipe.send_bytes(pickle.dumps((result, learnt, is_clean)))


def _load(run: RunSpec, instance: Instance) -> Result | None:
    """Prepare a run, and return its result if that fails."""
    try:
        with tolerant_streams(sys.stderr):  # a plug-in may print as it loads
            prepare(run, instance)
    except (Exception, SystemExit) as error:
        return Result(RunStatus.ERROR, f"it does not load on the worker: {describe(error)}")
    return None


if __name__ == "__main__":
    os.set_inheritable(PIPE, False)
    os.set_inheritable(COUNTERS, False)
    adopt_orphans()
    _serve(Connection(PIPE), SharedCounters(COUNTERS))
