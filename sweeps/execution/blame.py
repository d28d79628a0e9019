"""Decide whether a task's failure is its own or its node's, and rest the nodes at fault."""

from sweeps.cluster.remote import TaskFailure
from sweeps.execution.messages import Reply
from sweeps.execution.node_state import NodeState
from sweeps.execution.pace import FAR_SLOWER, Pace
from sweeps.execution.placements import Placement
from sweeps.execution.pools import EndedTask, RayTask
from sweeps.execution.roster import Roster

MAX_FAILURES = 3  # in a row on a node, of runs that succeed elsewhere
MAX_SLOW_TASKS = 5  # in a row on a node
MAX_NODES_TRIED = 3  # for a run that fails


class Blame:
    """The tasks that have ended, until it is settled whose fault their failures are."""

    def __init__(self, roster: Roster) -> None:
        self._roster = roster
        self._pace = Pace()
        self._ended: list[tuple[EndedTask, NodeState]] = []

    def settled(self) -> list[EndedTask]:
        """Hand over the tasks that await no probe."""
        verdicts = [(self._judged(*pair), pair) for pair in self._ended]
        self._ended = [pair for judged, pair in verdicts if judged is None]
        return [judged for judged, _ in verdicts if judged is not None]

    def on_loss(self, placement: Placement, failure: TaskFailure) -> None:
        """Pass on a lone loss. After any other, a probe must first tell whose fault it is."""
        state = placement.state
        state.failures += 1
        if failure.is_nodes_fault:
            self._roster.rest(state, f"it cannot be reached ({failure.reason})")
        elif state.failures > 1 or placement.task[0].losses:
            self._roster.suspect(state)
        self.hand_back(placement, failure)

    def hand_back(self, placement: Placement, failure: TaskFailure) -> None:
        if not placement.original:
            state = placement.state
            self._ended.append((EndedTask(placement.task, failure, state.node.id), state))

    def on_replies(self, placement: Placement, replies: list[Reply]) -> None:
        state = placement.state
        task = placement.task
        results = [result for reply in replies for result in reply.results]
        is_late = any(
            self._pace.has_doubtful_timeout(state.node.id, batch, reply)
            for batch, reply in zip(task, replies, strict=True)
        )
        has_failure = is_late or any(result.has_failed for result in results)
        is_doubted = has_failure and not self._confirms(state, task)
        self._ended.append((EndedTask(task, replies, state.node.id, not is_doubted), state))
        if (is_late and is_doubted) or all(result.has_failed for result in results):
            state.failures += len(results)
            return
        is_slow = self._pace.is_slow(state.node.id, task[0], replies[0])
        if is_slow is not None:
            state.slow_tasks = state.slow_tasks + 1 if is_slow else 0
        if not state.is_resting:
            state.note_success()
        if is_slow and state.slow_tasks >= MAX_SLOW_TASKS and self._roster.untried([state.node.id]):
            self._roster.rest(
                state, f"its runs take over {FAR_SLOWER:g} times as long as elsewhere"
            )
        for other in map(self._roster.nodes.get, task[0].failed_on):
            if other and other.failures >= MAX_FAILURES:
                self._roster.rest(other, "runs keep failing there that succeed on other nodes")

    def _judged(self, one: EndedTask, state: NodeState) -> EndedTask | None:
        """Settle whose fault a task's failures are. Return None while a probe may yet tell."""
        if isinstance(one.replies, TaskFailure):
            if self._roster.is_out(state):
                return one._replace(replies=one.replies._replace(is_nodes_fault=True))
            return one if state.is_ready else None
        tried = one.task[0].failed_on | {one.node}
        if one.is_final or self._roster.untried(tried):
            return one
        is_another_coming = any(other.node.id not in tried for other in self._roster.awaited)
        return None if is_another_coming else one._replace(is_final=True)

    def _confirms(self, state: NodeState, task: RayTask) -> bool:
        """Tell whether a failure on this node, after the task's earlier ones, is the run's own.

        This node may just have gone bad. So a lost worker is no evidence, and nor is a failure on a
        node that fails much else.
        """
        earlier = task[0].failed_on
        if state.node.id in earlier or len(earlier) + 1 >= MAX_NODES_TRIED:
            return True
        others = filter(None, map(self._roster.nodes.get, earlier))
        has_evidence = any(not one.fault and one.failures < MAX_FAILURES for one in others)
        return has_evidence and not task[0].losses and state.is_trusted
