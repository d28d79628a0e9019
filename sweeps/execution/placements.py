"""Keep track of the tasks on each node, and move those that wait to idle workers."""

from collections import defaultdict
from dataclasses import dataclass, field

from sweeps.cluster.interface import Call
from sweeps.execution.node_state import NodeState
from sweeps.execution.pools import RayTask
from sweeps.execution.roster import Roster
from sweeps.execution.worker import work
from sweeps.specs.run_spec import Limits

WAIT_SECONDS = 3.0  # for a worker, before a task looks for another node


@dataclass(eq=False)
class Placement:
    """A task on a node."""

    task: RayTask
    state: NodeState
    call: Call
    slice_seconds: float  # after which its worker hands the rest back
    overdue_after: float  # seconds of running
    original: "Placement | None" = None  # of a backup
    backup: "Placement | None" = None
    backed_up_on: list[NodeState] = field(default_factory=list)

    @property
    def is_kept_waiting(self) -> bool:
        """Tell whether it has waited for longer than a task before it in the queue would take."""
        return self.call.age > max(WAIT_SECONDS, self.slice_seconds) and not self.call.has_started


class Placements:
    """The tasks in flight, by their calls."""

    def __init__(self, roster: Roster, limits: Limits) -> None:
        self._roster = roster
        self._limits = limits
        self.in_flight: dict[Call, Placement] = {}

    def place(
        self, task: RayTask, state: NodeState, slice_seconds: float, overdue_after: float
    ) -> Placement:
        arguments = task, self._limits, True, slice_seconds
        call = self._roster.cluster.call(state.node.id, 1, work, *arguments)
        self.in_flight[call] = Placement(task, state, call, slice_seconds, overdue_after)
        state.load += 1
        return self.in_flight[call]

    def remove(self, placement: Placement) -> None:
        """Forget a placement, and withdraw its backup."""
        del self.in_flight[placement.call]
        placement.state.load -= 1
        if placement.original:
            placement.original.backup = None
        elif placement.backup:
            self.withdraw(placement.backup)

    def withdraw(self, placement: Placement) -> None:
        placement.call.cancel()
        self.remove(placement)

    def on_nodes_that_are_out(self) -> list[Placement]:
        out = self._roster.out_with_tasks()
        return [each for each in self.in_flight.values() if each.state in out] if out else []

    def review(self) -> None:
        """Learn how many CPUs other jobs hold, and move the tasks that have waited long."""
        waiting = [each for each in self.in_flight.values() if each.is_kept_waiting]
        kept_waiting = {placement.state for placement in waiting}
        running: dict[NodeState, int] = defaultdict(int)
        for placement in self.in_flight.values():
            if placement.state in kept_waiting or placement.state.seems_shared:
                running[placement.state] += placement.call.has_started
        for state, count in running.items():
            state.note_running(count, state in kept_waiting)
        for placement in waiting:
            if self._roster.ready and not placement.original:
                self._move_if_better(placement)

    def _move_if_better(self, placement: Placement) -> None:
        """Move a task to an idle worker. One that waits for other jobs also joins our queue."""
        target = self._roster.choose(placement.task[0].failed_on)
        depth = 2 if placement.state.held else 1
        if target is not placement.state and not target.held and target.room(depth):
            self.withdraw(placement)
            self.place(placement.task, target, placement.slice_seconds, placement.overdue_after)
