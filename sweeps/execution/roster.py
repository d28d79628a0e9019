"""Follow a cluster's nodes as they join, fail and leave, and choose the node for each task."""

from collections.abc import Collection

from qtsp.errors import QtspError
from qtsp.pipelines.warmup import Warmup
from sweeps.cluster.interface import Call, Cluster
from sweeps.cluster.remote import OtherCode, TaskFailure
from sweeps.execution.node_state import NodeState
from sweeps.execution.probe import probe

BLOCKED_SECONDS = 5.0  # without a CPU on a node, before a probe asks why
PROBE_START_SECONDS = 30.0
PROBE_SECONDS = 120.0
FIRST_PROBE_SECONDS = 900.0  # as that one may have all kernels to compile
MAX_EMBEDDED_RESTS = 3


class Roster:
    """This holds the state of each live node that has CPUs.

    A node gets work only once it has passed a probe. The one node of an embedded Ray needs none
    at first, as the driver has compiled for it.
    """

    def __init__(self, cluster: Cluster) -> None:
        self.cluster = cluster
        self._is_embedded = cluster.is_embedded
        self._warmups: list[Warmup] = []
        self.nodes: dict[str, NodeState] = {}
        self._gone: list[NodeState] = []
        self.all_ids: list[str] = []  # also of the nodes without CPUs
        self.probes: dict[Call, NodeState] = {}
        self._list_nodes()

    @property
    def ready(self) -> list[NodeState]:
        return [state for state in self.nodes.values() if state.is_ready]

    @property
    def awaited(self) -> list[NodeState]:
        """Return the nodes that will be ready if they pass their present probe."""
        return [state for state in self.probes.values() if not state.is_ready]

    @property
    def cpus(self) -> int:
        return sum(state.node.cpus for state in self.nodes.values() if not state.is_resting)

    def is_out(self, state: NodeState) -> bool:
        """Tell whether a node is resting or gone."""
        return state.is_resting or self.nodes.get(state.node.id) is not state

    def out_with_tasks(self) -> set[NodeState]:
        """Return the nodes that are resting or gone, and still have tasks of ours."""
        self._gone = [state for state in self._gone if state.load]
        resting = (state for state in self.nodes.values() if state.load and state.is_resting)
        return {*self._gone, *resting}

    def is_probing(self, state: NodeState) -> bool:
        return state in self.probes.values()

    def prepare(self, warmups: list[Warmup]) -> None:
        """Have these compiled on every node, now and whenever one joins."""
        self._warmups = warmups
        for state in self.nodes.values():
            state.is_ready = False
        self.review()

    def choose(self, failed_on: Collection[str]) -> NodeState:
        """Return the least loaded node. What has failed goes to another, if there is one."""
        untried = self.untried(failed_on) if failed_on else []
        trusted = [state for state in untried if state.is_trusted]
        return min(trusted or untried or self.ready, key=lambda state: state.pressure)

    def untried(self, tried: Collection[str]) -> list[NodeState]:
        """Return the other nodes on which a task could start."""
        others = [state for state in self.ready if state.node.id not in tried]
        return [state for state in others if state.held < state.node.cpus]

    def suspect(self, state: NodeState) -> None:
        """Give a node no more work until it has passed a probe."""
        state.is_ready = False
        if not self.is_out(state) and not self.is_probing(state):
            self._start_probe(state, with_run=True)

    def rest(self, state: NodeState, fault: str) -> None:
        if self.is_out(state):
            return
        state.rest(fault)
        if self._is_embedded and state.rests >= MAX_EMBEDDED_RESTS:
            raise QtspError(f"this machine cannot do runs, as {fault}")

    def review(self) -> None:
        """List the nodes again, give up the probes that are late, and start those that are due."""
        self._list_nodes()
        for call, state in list(self.probes.items()):
            if _is_late(call, state):
                self.rest(state, "it did not answer a test in time")
            if self.is_out(state):
                call.cancel()
                del self.probes[call]
        for state in self.nodes.values():
            is_due = not state.is_ready or _is_blocked_for_no_known_reason(state)
            if is_due and not state.is_resting and not self.is_probing(state):
                self._start_probe(state, with_run=state.fault is not None)

    def end_probe(self, call: Call) -> None:
        state = self.probes.pop(call)
        try:
            outcome = call.outcome()
        except OtherCode as error:
            self.refuse(state, error)
            return
        if isinstance(outcome, TaskFailure):
            self.rest(state, f"it failed a test ({outcome.reason})")
        elif not state.is_resting:
            state.worker = outcome
            state.other_code = None
            state.is_ready = True
            state.is_taken = state.blocked_since is not None

    def refuse(self, state: NodeState, error: OtherCode) -> None:
        """Rest a node that has other code. If all have, no wait would help."""
        state.other_code = error
        if all(other.other_code for other in self.nodes.values()):
            raise error
        self.rest(state, str(error))

    def troubles(self) -> list[str]:
        """Say which nodes do no work and why, and what the driver waits for if none does."""
        states = self.nodes.values()
        notes = [f"rested {state.node}, as {state.fault}" for state in states if state.fault]
        notes += [
            f"other work holds the CPUs of {state.node}" for state in states if state.is_taken
        ]
        if cause := self._cause_of_wait():
            notes.append(f"waiting for {cause}")
        return notes

    def _cause_of_wait(self) -> str | None:
        states = self.nodes.values()
        if not states:
            return (
                "CPUs, as the cluster has none. An autoscaler has been asked; without one, add a "
                "node with `qtsp cluster join`"
            )
        if any(state.is_ready and not state.is_taken for state in states):
            return None
        if any(state.is_taken for state in states):
            return "CPUs, as other work holds them all"
        if all(state.fault for state in states):
            return "a node that works; each rested one is tested again after a while"
        if not self._is_embedded and not any(state.worker for state in states):
            return "a new node to compile its kernels"
        return None

    def _list_nodes(self) -> None:
        nodes = self.cluster.nodes()
        self.all_ids = [node.id for node in nodes]
        before = list(self.nodes.values())
        self.nodes = {
            node.id: self.nodes.get(node.id)
            or NodeState(node, self.cluster.now, is_ready=self._is_embedded)
            for node in nodes
            if node.cpus
        }
        self._gone += [state for state in before if state.node.id not in self.nodes]

    def _start_probe(self, state: NodeState, with_run: bool) -> None:
        """Start a probe. It asks for no CPU, and so runs also where others hold them all."""
        node = state.node
        call = self.cluster.call(node.id, 0, probe, self._warmups, node.cpus, with_run)
        self.probes[call] = state


def _is_late(call: Call, state: NodeState) -> bool:
    allowed = PROBE_SECONDS if state.worker else FIRST_PROBE_SECONDS
    return call.seconds_waiting > PROBE_START_SECONDS or call.seconds_running > allowed


def _is_blocked_for_no_known_reason(state: NodeState) -> bool:
    if state.blocked_since is None or state.is_taken:
        return False
    return state.now() - state.blocked_since > BLOCKED_SECONDS
