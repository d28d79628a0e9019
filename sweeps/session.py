"""Open a store and a pool for one driver. Sweeps and studies both work through this."""

import os
import threading
import time
import uuid
from collections.abc import Collection, Iterable
from contextlib import ExitStack, closing

from qtsp.kernels.garbage import collecting_seldom
from qtsp.model.instance import Instance
from qtsp.model.kinds import largest_of_each_kind
from qtsp.pipelines.compiling import Compilation
from qtsp.pipelines.warmup import SPEED
from qtsp.systems import is_windows, refuse_on_windows
from storage.files.heartbeat import Heartbeat
from storage.files.sql import Database
from storage.files.writer import Writer
from storage.housekeeping.finishing import finish_if_free
from sweeps.cluster.connection import connect, is_embedded
from sweeps.cluster.ray_cluster import RayCluster
from sweeps.cluster.submission import JOB
from sweeps.eta import Eta
from sweeps.execution.admission import Admission
from sweeps.execution.cluster_pool import ClusterPool
from sweeps.execution.executor import CompletedRun, Executor
from sweeps.execution.interrupts import Interrupts
from sweeps.execution.pools import InlinePool, Pool
from sweeps.execution.worker import needs_sandbox
from sweeps.observer import Observer
from sweeps.options import RunOptions
from sweeps.recorder import Recorder
from sweeps.specs.references import Reference
from sweeps.specs.run_spec import Limits, RunSpec


class Session(ExitStack):
    """This is one driver's use of a store and a pool.

    Leaving the `with` block stores what has finished, and then stops Ray.
    """

    def __init__(
        self,
        name: str,
        origin: str,
        limits: Limits,
        options: RunOptions,
        observer: Observer,
        database: Database,
    ) -> None:
        super().__init__()
        self.limits = limits
        self._options = options
        self._observer = observer
        self.call_id = uuid.uuid4().hex
        self.database = database
        location = database.location
        job = os.environ.get(JOB)
        self._heartbeat = Heartbeat(
            location, job or self.call_id, name=name, origin=origin, job=job, call=self.call_id
        )
        self.writer = Writer(location, self._heartbeat.check)
        self.push(self._finish_edits)
        self.enter_context(self._heartbeat)
        self.enter_context(collecting_seldom())
        self.interrupts = self.enter_context(Interrupts())
        self._pool_stack = self.enter_context(ExitStack())
        self.enter_context(self.writer)
        self.executor = Executor(self._open_pool)
        self._eta = Eta()
        self._share = 0.0
        self._phase: str | None = None
        self._said: set[str] = set()
        location.with_retry.on_wait = self._wait_for_store
        labels = {"sweep": name, "origin": origin, "sweep_id": self.call_id}
        self.recorder = Recorder(database, self.writer, limits, labels, observer.notice)

    def prepare(self, runs: Collection[RunSpec], instances: Iterable[Instance]) -> None:
        """Start the workers, and compile what these runs need as a phase of its own."""
        if is_windows() and any(needs_sandbox(run, self.limits) for run in runs):
            refuse_on_windows("a sweep or study with plug-ins or memory_limit", "use --submit")
        kinds = largest_of_each_kind(list(instances))
        warmups = [each for kind in kinds for run in runs for each in run.warmups(kind)]
        needed = [*{each.name: each for each in warmups}.values(), SPEED]
        if self._options.inline or is_embedded(self._options.address):
            with Compilation(needed, self._options.workers) as compilation:
                with self.interrupts.allowed():
                    _ = self.executor.pool  # Ray starts meanwhile
                self._wait_for(compilation)
            return
        with self.interrupts.allowed():
            pool = self.executor.pool
        assert isinstance(pool, ClusterPool)
        self._wait_for(admission := Admission(pool.roster, needed))
        for worker in sorted(admission.workers, key=lambda worker: -worker.speed):
            self.recorder.time_scales.of(worker)

    def _wait_for(self, compilation: Compilation | Admission) -> None:
        if shown := compilation.total:
            self._observer.begin("compiling", shown, timed=False)
        while shown:
            with self.interrupts.allowed():
                left = compilation.left()
            self._observer.advance(shown - left, "once on each machine")
            shown = left

    def step(self) -> list[CompletedRun]:
        """Wait a moment for work, then check and store what has finished."""
        self.interrupts.check()
        with self.interrupts.allowed():
            finished = self.executor.wait()
        done = self.recorder.record(self.executor.settle(finished))
        self._tell_of_nodes(has_progressed=bool(done))
        self.writer.flush_if_due()
        return done

    def progress(self, share: float, phase: str | None = None) -> None:
        """Tell `qtsp status` and the dashboard what share is done, of the work or of a `phase`."""
        if phase != self._phase or share < self._share:
            self._phase = phase
            self._eta = Eta()
            self._share = share
            self._heartbeat.facts = self._heartbeat.facts | {"message": phase}
        self._eta.add(share - self._share, now := time.monotonic())
        self._share = share
        left = self._eta.seconds_left(now)
        self._heartbeat.facts = self._heartbeat.facts | {
            "share": share,
            "seconds_left": left and round(left),
        }

    def _finish_edits(self, error_type: type | None, *details: object) -> None:
        """Free the space of a deletion that has waited for this call."""
        if error_type is None:
            finish_if_free(self.database.location, self._observer.notice)

    def _tell_of_nodes(self, has_progressed: bool) -> None:
        """Give `qtsp status` the pool's troubles, and the observer those that are new."""
        pool = self.executor.pool
        troubles = pool.troubles()
        for trouble in troubles:
            if trouble not in self._said:
                self._observer.notice(trouble)
        self._said = set(troubles) if has_progressed else self._said | set(troubles)
        facts = {"workers": pool.workers, "message": "; ".join(troubles) or self._phase}
        self._heartbeat.facts = self._heartbeat.facts | facts

    def _wait_for_store(self, reason: str, is_first: bool) -> None:
        if threading.current_thread() is threading.main_thread():
            self.interrupts.check()
            if is_first:
                self._observer.notice(f"waiting for the store, with all rows kept: {reason}")

    def _open_pool(self) -> Pool:
        options = self._options
        if options.inline:
            return self._pool_stack.enter_context(closing(InlinePool(self.limits)))
        self._pool_stack.enter_context(connect(options.address, options.workers))
        pool = ClusterPool(RayCluster(is_embedded(options.address)), self.limits, options.workers)
        self._pool_stack.callback(pool.close)
        self.interrupts.install()
        return pool


def reference_runs(
    instance: Instance, reference: Reference, known: dict[str, float]
) -> list[RunSpec]:
    missing = reference.is_computed and instance.problem_id not in known
    return [RunSpec(None, reference=reference.kind)] if missing else []
