"""Carry out tasks on Ray's nodes, and keep a bad or busy node from holding them up."""

import math
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass

from sweeps.cluster.connection import connect, is_embedded
from sweeps.cluster.demand import Demand
from sweeps.cluster.remote import OtherCode, RemoteCall, TaskFailure, ended
from sweeps.execution.batching import task_seconds
from sweeps.execution.messages import Reply
from sweeps.execution.node_state import NodeState
from sweeps.execution.pace import FAR_SLOWER, Pace
from sweeps.execution.pools import POLL_SECONDS, EndedTask, RayTask
from sweeps.execution.roster import Roster
from sweeps.execution.worker import work
from sweeps.specs.run_spec import Limits

REVIEW_SECONDS = 1.0
WAIT_SECONDS = 3.0  # for a worker, before a task looks for another node
OVERDUE_SECONDS = 20.0  # at least, before a running task gets a backup
MAX_FAILURES = 3  # in a row on a node, of runs that succeed elsewhere
MAX_SLOW_TASKS = 5  # in a row on a node
MAX_NODES_TRIED = 3  # for a run that fails


@dataclass(eq=False)
class _Placement:
    """This is a task on a node."""

    task: RayTask
    state: NodeState
    call: RemoteCall
    overdue_after: float  # seconds of running
    original: "_Placement | None" = None  # of a backup


class RayPool:
    """This places each task on a node itself.

    Ray would keep sending them to one that is broken or cut off, as that looks idle.
    """

    def __init__(
        self, limits: Limits, stack: ExitStack, address: str | None, cap: int | None
    ) -> None:
        self._may_grow = not is_embedded(address)
        stack.enter_context(connect(address, cap))
        self.roster = Roster(is_embedded=not self._may_grow)
        self._limits = limits
        self._cap = cap or math.inf
        self._demand = Demand()
        self._pace = Pace()
        self._in_flight: dict[RemoteCall, _Placement] = {}
        self._backup: _Placement | None = None
        self._ended: list[tuple[EndedTask, NodeState]] = []  # some await the end of a probe
        self._reviewed_at = -math.inf
        stack.callback(self._leave)

    @property
    def workers(self) -> int:
        return int(min(self.roster.cpus, self._cap))

    def room(self, queued: bool) -> int:
        """Count a queued task per worker, within the cap. It hides the driver's latency."""
        cpus = self.roster.cpus
        depth = 2 if queued else 1
        on_nodes = sum(state.room(depth) for state in self.roster.ready)
        most = self.workers if self._cap < cpus else 2 * cpus
        return max(0, min(on_nodes, most - len(self._in_flight)))

    def submit(self, task: RayTask, expected_seconds: float) -> None:
        overdue_after = max(OVERDUE_SECONDS, FAR_SLOWER * expected_seconds)
        self._place(task, self.roster.choose(task[0].failed_on), overdue_after)

    def collect(self, backlog: Callable[[], int]) -> list[EndedTask]:
        if time.monotonic() - self._reviewed_at > REVIEW_SECONDS:
            self._review(backlog)
        for call in ended([*self._in_flight, *self.roster.probes], POLL_SECONDS):
            if call in self.roster.probes:
                self.roster.end_probe(call)
            elif call in self._in_flight:
                self._on_end(self._in_flight[call])
        self._empty_nodes_that_are_out()
        verdicts = [(self._judged(*pair), pair) for pair in self._ended]
        self._ended = [pair for judged, pair in verdicts if judged is None]
        return [judged for judged, _ in verdicts if judged is not None]

    def troubles(self) -> list[str]:
        return self.roster.troubles()

    def _place(self, task: RayTask, state: NodeState, overdue_after: float) -> _Placement:
        arguments = task, self._limits, True, task_seconds(self.workers)
        call = RemoteCall(state.node.id, 1, work, *arguments)
        self._in_flight[call] = _Placement(task, state, call, overdue_after)
        state.load += 1
        return self._in_flight[call]

    def _remove(self, placement: _Placement) -> None:
        """Forget a placement, and withdraw its backup."""
        del self._in_flight[placement.call]
        placement.state.load -= 1
        if placement is self._backup:
            self._backup = None
        elif self._backup and self._backup.original is placement:
            self._withdraw(self._backup)

    def _withdraw(self, placement: _Placement) -> None:
        placement.call.cancel()
        self._remove(placement)

    def _on_end(self, placement: _Placement) -> None:
        self._remove(placement)
        try:
            outcome = placement.call.outcome()
        except OtherCode as error:
            self.roster.refuse(placement.state, error)
            outcome = TaskFailure(str(error))
        if isinstance(outcome, TaskFailure):
            self._on_loss(placement, outcome)
        elif not placement.original:
            self._on_replies(placement, outcome)
        elif not any(result.has_failed for reply in outcome for result in reply.results):
            self._withdraw(placement.original)
            fault = "a run hung there, and ended on another node"
            self.roster.rest(placement.original.state, fault)
            self._on_replies(placement, outcome)

    def _on_loss(self, placement: _Placement, failure: TaskFailure) -> None:
        """Pass on a lone loss. After any other, a probe must first tell whose fault it is."""
        state = placement.state
        state.failures += 1
        if failure.is_nodes_fault:
            self.roster.rest(state, f"it cannot be reached ({failure.reason})")
        elif state.failures > 1 or placement.task[0].losses:
            self.roster.suspect(state)
        self._hand_back(placement, failure)

    def _hand_back(self, placement: _Placement, failure: TaskFailure) -> None:
        if not placement.original:
            state = placement.state
            self._ended.append((EndedTask(placement.task, failure, state.node.id), state))

    def _on_replies(self, placement: _Placement, replies: list[Reply]) -> None:
        state = placement.state
        task = placement.task
        results = [result for reply in replies for result in reply.results]
        is_late = any(
            self._pace.has_doubtful_timeout(state.node.id, batch, reply)
            for batch, reply in zip(task, replies, strict=True)
        )
        has_failure = is_late or any(result.has_failed for result in results)
        is_doubted = has_failure and not _confirms(state, task)
        self._ended.append((EndedTask(task, replies, state.node.id, not is_doubted), state))
        if (is_late and is_doubted) or all(result.has_failed for result in results):
            state.failures += len(results)
            return
        is_slow = self._pace.is_slow(state.node.id, task[0], replies[0])
        if is_slow is not None:
            state.slow_tasks = state.slow_tasks + 1 if is_slow else 0
        if not state.is_resting:
            state.note_success()
        if is_slow and state.slow_tasks >= MAX_SLOW_TASKS and self.roster.untried([state.node.id]):
            self.roster.rest(state, f"its runs take over {FAR_SLOWER:g} times as long as elsewhere")
        for other in map(self.roster.nodes.get, task[0].failed_on):
            if other and other.failures >= MAX_FAILURES:
                self.roster.rest(other, "runs keep failing there that succeed on other nodes")

    def _judged(self, one: EndedTask, state: NodeState) -> EndedTask | None:
        """Settle whose fault a task's failures are. Return None while a probe may yet tell."""
        if isinstance(one.replies, TaskFailure):
            if self.roster.is_out(state):
                return one._replace(replies=one.replies._replace(is_nodes_fault=True))
            return one if state.is_ready else None
        tried = one.task[0].failed_on | {one.node}
        if one.is_final or self.roster.untried(tried):
            return one
        is_another_coming = any(other.node.id not in tried for other in self.roster.awaited)
        return None if is_another_coming else one._replace(is_final=True)

    def _empty_nodes_that_are_out(self) -> None:
        """Hand back their tasks. Ray may take minutes to give up those of a node that is gone."""
        for placement in list(self._in_flight.values()):
            if self.roster.is_out(placement.state) and placement.call in self._in_flight:
                self._withdraw(placement)
                self._hand_back(placement, TaskFailure("its node is out of work"))

    def _review(self, backlog: Callable[[], int]) -> None:
        self.roster.review()
        self._count_held_cpus()
        self._move_waiting_tasks()
        self._review_backup()
        if self._may_grow:
            wanted = min(backlog(), self._cap - self.workers)
            self._demand.ask_for(int(wanted), beyond=self.roster.all_ids)
        self._reviewed_at = time.monotonic()

    def _count_held_cpus(self) -> None:
        calls = defaultdict(list)
        for placement in self._in_flight.values():
            calls[placement.state].append(placement.call)
        for state, there in calls.items():
            running = sum(call.has_started for call in there)
            state.note_running(running, any(call.seconds_waiting > WAIT_SECONDS for call in there))

    def _move_waiting_tasks(self) -> None:
        """Move them to idle workers. Those that wait for other jobs also join a queue of ours."""
        for placement in list(self._in_flight.values()):
            if placement.call.seconds_waiting <= WAIT_SECONDS or not self.roster.ready:
                continue
            target = self.roster.choose(placement.task[0].failed_on)
            depth = 2 if placement.state.held else 1
            is_better = target is not placement.state and not target.held and target.room(depth)
            if is_better and not placement.original:
                self._withdraw(placement)
                self._place(placement.task, target, placement.overdue_after)

    def _review_backup(self) -> None:
        """Try one overdue task on another node too, but only while that could show a hang.

        Only a backup that is `FAR_SLOWER` times as quick shows one, so little work is done twice.
        """
        if backup := self._backup:
            if backup.call.seconds_running > backup.overdue_after or backup.state.is_taken:
                self._withdraw(backup)
            return
        for placement in list(self._in_flight.values()):
            seconds = placement.call.seconds_running
            if seconds <= placement.overdue_after:
                continue
            if others := self.roster.untried([placement.state.node.id]):
                target = min(others, key=lambda state: state.pressure)
                self._backup = self._place(placement.task, target, seconds / (FAR_SLOWER - 1))
                self._backup.original = placement
                placement.overdue_after = 2 * seconds
                return

    def _leave(self) -> None:
        with suppress(Exception):  # the head may be gone
            for call in [*self._in_flight, *self.roster.probes]:
                call.cancel()
            self._demand.ask_for(0, beyond=[])


def _confirms(state: NodeState, task: RayTask) -> bool:
    """Tell whether a failure on this node, after the task's earlier ones, is the run's own."""
    earlier = task[0].failed_on
    if not earlier:
        return False
    return state.is_trusted or state.node.id in earlier or len(earlier) + 1 >= MAX_NODES_TRIED
