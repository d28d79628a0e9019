"""Keep a child process for runs that may hang, crash or exhaust memory, and say which."""

import atexit
import math
import os
import pickle
import select
import signal
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from itertools import takewhile
from multiprocessing import Pipe
from typing import Any

from qtsp.errors import Crash, MethodError, QtspError
from qtsp.model.context import Memo
from qtsp.model.instance import Instance
from qtsp.pipelines.plugins.supervision import Supervised, supervise
from qtsp.pipelines.runner import BestTour
from qtsp.pipelines.tracing import MAX_POINTS, Trace, thinned
from storage.states import RunStatus
from sweeps.execution import sandbox_child, shared_counters
from sweeps.execution.attempt import failure
from sweeps.execution.messages import Result, SandboxJob, SandboxReply, SandboxSeeds
from sweeps.execution.sandbox_child import COUNTERS, PIPE, WAKEUP
from sweeps.execution.shared_counters import SharedCounters
from sweeps.specs.run_spec import Limits, RunSpec

CRASH_ATTEMPTS = 3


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
        runs: list[RunSpec],
        instance: Instance,
        memo: Memo,
        limits: Limits,
        silent: bool,
        check: Callable[[], None] = lambda: None,
        until: float = math.inf,
    ) -> list[tuple[Result, float]]:
        """Do the first run, and perhaps those that follow it with other seeds, `until` a time.

        Return each one's result, and its wall seconds.

        What a `silent` run prints is dropped: a Ray worker's output goes to a log that nobody
        reads, and could fill the temporary folder. `check` is called often, and raises to end it.
        """
        job = SandboxJob(runs[0]._replace(seed=0), instance, limits)
        alike = takewhile(lambda run: run._replace(seed=0) == job.run, runs)
        # Memory is counted from each run's start, which we must then be awake for.
        seeds = [runs[0].seed] if limits.memory_limit else [run.seed for run in alike]
        with self._in_use:
            self._is_silent = silent
            self._check = check
            done = self._send(job, SandboxSeeds(seeds, until, memo))
            if done[-1][0].status == RunStatus.CRASH:
                done[-1] = self._retry(job, SandboxSeeds([seeds[len(done) - 1]], until, memo))
        return done

    def close(self) -> None:
        if self._child:
            self._child.kill()
            self._pipe.close()
            self._wakeup.close()
        self._child = self._instance = self._job = None

    def _leave(self) -> None:
        """End the child at exit. If a thread is still using it, its pipes are that thread's."""
        if self._in_use.acquire(blocking=False):
            self.close()
        elif child := self._child:
            child.signal(signal.SIGKILL)

    def _retry(self, job: SandboxJob, seed: SandboxSeeds) -> tuple[Result, float]:
        """Give a run that has crashed its further attempts."""
        for _ in range(CRASH_ATTEMPTS - 1):
            [(result, seconds)] = self._send(job, seed)
            if result.status != RunStatus.CRASH:
                return result, seconds
        message = f"{result.message}, in each of {CRASH_ATTEMPTS} attempts"
        return result._replace(message=message), seconds

    def _send(self, job: SandboxJob, seeds: SandboxSeeds) -> list[tuple[Result, float]]:
        """Return what the child does of some seeds. Only the last of them may have crashed."""
        self._check()
        self._begin(time.monotonic())
        done = []
        try:
            for reply in self._replies(job, seeds):
                done.append((reply.result, reply.ended - reply.began))
        except MethodError as error:
            self.close()
            result = self._with_best_tour(failure(error))
            result = result._replace(counters=self._counters.read() or None)
            return [*done, (result, time.monotonic() - self._began)]
        except BaseException:
            self.close()
            raise
        seeds.memo.update(reply.learnt)
        if not reply.is_clean:
            self.close()
        return done

    def _replies(self, job: SandboxJob, seeds: SandboxSeeds) -> Iterator[SandboxReply]:
        child = self._child or self._start()
        limits = job.limits
        try:
            self._load(job)
            self._pipe.send_bytes(pickle.dumps(seeds))  # `send` sets a pickler up
            self._begin(time.monotonic())
            while True:
                kill_after = limits.kill_after(job.run)
                supervise(child, self._replies_within, kill_after, limits.memory_limit)
                yield self._reply
                if not self._reply.goes_on:
                    return
                self._begin(self._reply.ended)
        except (EOFError, OSError) as error:
            raise Crash.of_exit((child.wait(1) or child.kill()).code) from error

    def _load(self, job: SandboxJob) -> None:
        if job != self._job:
            self._pipe.send(job._replace(instance=None) if job.instance is self._instance else job)
            self._instance = job.instance
            self._job = job
            self._pipe.recv()  # it is warm

    def _begin(self, now: float) -> None:
        self._began = now
        self._best = None
        self._trace = []

    def _replies_within(self, seconds: float) -> bool:
        """Wait for the run's reply, and meanwhile keep the best tour that it tells of."""
        self._check()
        end = time.monotonic() + seconds
        while self._has_a_message(end):
            message = self._receive()
            if not isinstance(message, BestTour):
                self._reply: SandboxReply = message
                return True
            if self._best is None or message.cost < self._best.cost:
                self._best = message
                self._trace.append((message.wall_seconds, message.cost))
                self._heard_at = time.monotonic()
            if time.monotonic() > end:
                break
        return False

    def _has_a_message(self, end: float) -> bool:
        """Sleep until the child announces a message or the time ends, and tell if it wrote any."""
        if self._messages.poll(0):
            return True
        is_announced = self._wakeups.poll(_milliseconds_until(end))
        return bool(self._messages.poll(_milliseconds_until(end) if is_announced else 0))

    def _receive(self) -> Any:
        data = self._pipe.recv_bytes()
        if data[0]:  # it was announced
            self._wakeup.recv(1)
        return pickle.loads(data[1:])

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
        self._wakeup, waker = socket.socketpair()
        self._messages = _poller_of(self._pipe.fileno())
        self._wakeups = _poller_of(self._wakeup.fileno())
        with theirs, waker, open(os.devnull, "r+b") as nothing, tempfile.TemporaryFile() as shared:
            shared.write(bytes(shared_counters.SIZE))
            shared.flush()
            self._counters = SharedCounters(shared.fileno())
            output = nothing.fileno() if self._is_silent else 2
            channels = {PIPE: theirs.fileno(), COUNTERS: shared.fileno(), WAKEUP: waker.fileno()}
            return Supervised(
                [sys.executable, "-P", "-m", sandbox_child.__name__],
                {0: nothing.fileno(), 1: output, 2: output, **channels},
                os.getcwd(),
                {"OMP_NUM_THREADS": "1", **os.environ},
            )


def _poller_of(descriptor: int) -> "select.poll":
    """Return a lasting poller, as a pipe's own `poll` builds a selector each time."""
    poller = select.poll()
    poller.register(descriptor, select.POLLIN)
    return poller


def _milliseconds_until(end: float) -> float:
    return max(0.0, 1000 * (end - time.monotonic()))
