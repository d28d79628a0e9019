"""A cluster on a virtual clock, which the real executor and pool can drive."""

import heapq
import itertools
from collections import Counter, deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

import qtsp
from qtsp.pipelines.pipeline import parse
from qtsp.pipelines.registry import methods
from storage.states import RunStatus
from sweeps.cluster.nodes import Node
from sweeps.cluster.provenance import Worker
from sweeps.cluster.remote import TaskFailure
from sweeps.execution.cluster_pool import ClusterPool
from sweeps.execution.executor import Executor
from sweeps.execution.messages import Batch, Reply, Result
from sweeps.execution.probe import probe
from sweeps.execution.worker import SLICE_SECONDS
from sweeps.specs.run_spec import Limits, RunSpec

RUN_SECONDS = 0.2  # on a node of speed 1
LATENCY = 0.005  # between two tasks of a worker
DRIVER_SECONDS = 1.4e-4  # for each run, as measured, in which the driver feeds nobody
PROBE_SECONDS = 1.0
NOTICE_SECONDS = 15.0  # until the head knows that a node is dead
FAULTS = ("dies", "hangs", "joins", "is held", "fails")
HELD_SECONDS = 15.0
LONGEST_SECONDS = 1000.0
SIZES = (4, 8, 8, 16, 32, 32)  # CPUs, of which 60 nodes have 1,000


@dataclass(eq=False)
class Machine:
    node: Node
    speed: float
    fault: str | None = None
    is_listed: bool = True
    running: set = field(default_factory=set)
    queue: deque = field(default_factory=deque)

    @property
    def free_cpus(self):
        return 0 if self.fault in ("dies", "is held") else self.node.cpus - len(self.running)


@dataclass(eq=False)
class SimulatedCall:
    cluster: "SimulatedCluster"
    machine: Machine
    arguments: tuple
    submitted_at: float
    started_at: float | None = None
    result: object = None
    is_cancelled: bool = False

    @property
    def age(self):
        return self.cluster.now() - self.submitted_at

    @property
    def has_started(self):
        return self.started_at is not None

    @property
    def seconds_waiting(self):
        return 0.0 if self.has_started else self.age

    @property
    def seconds_running(self):
        return self.cluster.now() - self.started_at if self.has_started else 0.0

    def outcome(self):
        return self.result

    def cancel(self):
        self.is_cancelled = True
        self.cluster.release(self)


class SimulatedCluster:
    """It follows `sweeps.cluster.interface.Cluster`, as a discrete-event simulation."""

    is_embedded = False

    def __init__(self, nodes, seed):
        self.rng = np.random.default_rng(seed)
        self.machines = {}
        self.cpu_seconds = 0.0  # that nodes without a fault have offered
        self._usable_cpus = 0
        self._time = 0.0
        self._events = []
        self._numbers = itertools.count()
        self._ended = []
        for _ in range(nodes):
            self.join()

    def now(self):
        return self._time

    def nodes(self):
        return [machine.node for machine in self.machines.values() if machine.is_listed]

    def ask_for(self, cpus, beyond):
        pass

    def call(self, node, cpus, function, *arguments):
        machine = self.machines[node]
        call = SimulatedCall(self, machine, arguments, self._time)
        if function is not probe:
            machine.queue.append(call)
            self._start_waiting(machine)
        elif machine.fault != "dies":
            call.started_at = self._time
            self.after(PROBE_SECONDS, lambda: self._end(call, Worker(node, machine.speed, {})))
        return call

    def ended(self, calls, seconds, gather=0.0):
        end = self._time + seconds
        self.advance(gather)
        while not self._ended and self._time < end:
            self.advance(min(end, self._events[0][0] if self._events else end) - self._time + 1e-9)
        ended, self._ended = self._ended, []
        return [call for call in ended if not call.is_cancelled]

    def after(self, seconds, action):
        heapq.heappush(self._events, (self._time + seconds, next(self._numbers), action))

    def advance(self, seconds):
        end = self._time + seconds
        while self._events and self._events[0][0] <= end:
            time, _, action = heapq.heappop(self._events)
            self._move_to(time)
            action()
        self._move_to(end)

    def _move_to(self, time):
        self.cpu_seconds += (time - self._time) * self._usable_cpus
        self._time = time

    def join(self):
        name = f"node{len(self.machines)}"
        cpus = SIZES[len(self.machines) % len(SIZES)]
        self.machines[name] = Machine(Node(name, name, name, cpus), self.rng.uniform(0.6, 1.5))
        self._usable_cpus += cpus

    def cause(self, fault):
        """Let a node join, or give one a fault. Only that of being held passes."""
        if fault == "joins":
            return self.join()
        machine = self.rng.choice([each for each in self.machines.values() if not each.fault])
        machine.fault = fault
        self._usable_cpus -= machine.node.cpus
        if fault == "dies":
            self.after(NOTICE_SECONDS, lambda: setattr(machine, "is_listed", False))
        if fault == "is held":
            self.after(HELD_SECONDS, lambda: self._give_back(machine))

    def _give_back(self, machine):
        machine.fault = None
        self._usable_cpus += machine.node.cpus
        self._start_waiting(machine)

    def release(self, call):
        call.machine.running.discard(call)
        self.after(LATENCY, lambda: self._start_waiting(call.machine))

    def _start_waiting(self, machine):
        while machine.queue and machine.free_cpus:
            if not (call := machine.queue.popleft()).is_cancelled:
                call.started_at = self._time
                machine.running.add(call)
                seconds, replies = self._work(machine, call.arguments[0], call.arguments[3])
                self.after(seconds, lambda call=call, replies=replies: self._finish(call, replies))

    def _work(self, machine, batches, slice_seconds):
        """Do as `worker.work` does, but draw each run's time."""
        spent = 0.0
        replies = []
        for batch in batches:
            reply = Reply([], {}, Worker(machine.node.id, machine.speed, {}), [])
            for _ in batch.runs:
                if spent <= max(SLICE_SECONDS, slice_seconds):
                    seconds = RUN_SECONDS * self.rng.uniform(0.5, 1.5) / machine.speed
                    good = Result(RunStatus.OK, cost=1.0, seconds=seconds, wall_seconds=seconds)
                    is_bad = machine.fault == "fails"
                    reply.results.append(Result(RunStatus.ERROR, "no licence") if is_bad else good)
                    reply.busy_seconds.append(seconds)
                    spent += seconds
            replies.append(reply)
        return spent, replies

    def _finish(self, call, replies):
        if call.machine.fault not in ("dies", "hangs") and not call.is_cancelled:
            is_lost = self.rng.random() < 1e-3
            self._end(call, TaskFailure("its worker died") if is_lost else replies)
            self.release(call)

    def _end(self, call, result):
        if call.machine.fault != "dies":
            call.result = result
            self._ended.append(call)


class Tally(NamedTuple):
    """What a simulated sweep gave."""

    results: Counter  # how often each seed ended with each status
    busy: float  # share of the sound CPUs' time, from 10% to 90% of the runs, in runs that counted
    seconds: float
    faults: int
    troubles: set


@qtsp.construction("nap", random=True)
def nap(context):
    raise NotImplementedError


def simulate(nodes, runs, fault_every, seed, faults=None):
    """Cause each of the `faults` once, or by default all kinds again and again."""
    cluster = SimulatedCluster(nodes, seed)
    pool = ClusterPool(cluster, Limits(), None)
    executor = Executor(lambda: pool)
    [instance] = qtsp.generate([10])
    pipeline = parse("nap", methods([nap]))
    executor.add(Batch(instance, [RunSpec(pipeline, run)]) for run in range(runs))
    faults = iter(faults or itertools.cycle(FAULTS))
    results = Counter()
    troubles = set()
    marks = []  # the CPU seconds used and offered, within the middle of the sweep
    used = 0.0
    caused = 0
    while executor.busy:
        assert cluster.now() < LONGEST_SECONDS, "the sweep is stuck"
        done = executor.settle(executor.wait())
        cluster.advance(DRIVER_SECONDS * len(done))
        results.update((one.run.seed, one.result.status) for one in done)
        sound = (one for one in done if one.worker and not cluster.machines[one.worker.node].fault)
        used += sum(one.result.wall_seconds for one in sound)
        troubles.update(pool.troubles())
        if 0.1 * runs <= len(results) <= 0.9 * runs:
            marks.append((used, cluster.cpu_seconds))
        is_due = cluster.now() > (caused + 1) * fault_every and len(results) < 0.9 * runs
        if is_due and (fault := next(faults, None)):
            cluster.cause(fault)
            caused += 1
    used, offered = np.subtract(marks[-1], marks[0])
    return Tally(results, used / offered, cluster.now(), caused, troubles)
