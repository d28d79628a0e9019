"""Carry out tasks on a cluster's nodes, and keep a bad or busy node from holding them up."""

import math
from collections.abc import Callable
from contextlib import suppress

from sweeps.cluster.interface import Cluster
from sweeps.cluster.remote import OtherCode, TaskFailure
from sweeps.execution.backups import Backups, overdue_after
from sweeps.execution.batching import task_seconds
from sweeps.execution.blame import Blame
from sweeps.execution.placements import Placement, Placements
from sweeps.execution.pools import POLL_SECONDS, EndedTask, RayTask
from sweeps.execution.roster import Roster
from sweeps.specs.run_spec import Limits

REVIEW_SECONDS = 1.0
GATHER_SHARE = 0.15  # of a task's time, for which replies gather while the workers have more queued


class ClusterPool:
    """A pool that places each task on a node itself.

    Ray would keep sending them to one that is broken or cut off, as that looks idle.
    """

    def __init__(self, cluster: Cluster, limits: Limits, cap: int | None) -> None:
        self._cluster = cluster
        self._cap = cap or math.inf
        self.roster = Roster(cluster)
        self._placements = Placements(self.roster, limits)
        self._blame = Blame(self.roster)
        self._backups = Backups(self.roster, self._placements)
        self._reviewed_at = -math.inf
        self._expected_seconds = 0.0  # of the latest task

    def close(self) -> None:
        with suppress(Exception):  # the head may be gone
            for call in [*self._placements.in_flight, *self.roster.probes]:
                call.cancel()
            self._cluster.ask_for(0, beyond=[])

    @property
    def workers(self) -> int:
        return int(min(self.roster.cpus, self._cap))

    def room(self, queued: bool) -> int:
        """Count a queued task per worker, within the cap. It hides the driver's latency."""
        cpus = self.roster.cpus
        depth = 2 if queued else 1
        on_nodes = sum(state.room(depth) for state in self.roster.ready)
        most = self.workers if self._cap < cpus else 2 * cpus
        return max(0, min(on_nodes, most - len(self._placements.in_flight)))

    def submit(self, task: RayTask, expected_seconds: float) -> None:
        state = self.roster.choose(task[0].failed_on)
        self._expected_seconds = expected_seconds
        seconds = task_seconds(self.workers)
        self._placements.place(task, state, seconds, overdue_after(expected_seconds))

    def collect(self, backlog: Callable[[], int]) -> list[EndedTask]:
        if self._cluster.now() - self._reviewed_at > REVIEW_SECONDS:
            self._review(backlog)
        in_flight = self._placements.in_flight
        calls = [*in_flight, *self.roster.probes]
        for call in self._cluster.ended(calls, POLL_SECONDS, self._gather_seconds()):
            if call in self.roster.probes:
                self.roster.end_probe(call)
            elif call in in_flight:
                self._on_end(in_flight[call])
        self._empty_nodes_that_are_out()
        return self._blame.settled()

    def troubles(self) -> list[str]:
        return self.roster.troubles()

    def _gather_seconds(self) -> float:
        """Return how long replies may wait. Each look at the calls costs time for every one."""
        has_queues = len(self._placements.in_flight) > 1.5 * self.workers
        return min(POLL_SECONDS, GATHER_SHARE * self._expected_seconds) if has_queues else 0.0

    def _on_end(self, placement: Placement) -> None:
        self._placements.remove(placement)
        try:
            outcome = placement.call.outcome()
        except OtherCode as error:
            self.roster.refuse(placement.state, error)
            outcome = TaskFailure(str(error))
        if isinstance(outcome, TaskFailure):
            self._blame.on_loss(placement, outcome)
        elif not placement.original:
            self._blame.on_replies(placement, outcome)
        elif not any(result.has_failed for reply in outcome for result in reply.results):
            self._placements.withdraw(placement.original)
            fault = "a run hung there, and ended on another node"
            self.roster.rest(placement.original.state, fault)
            self._blame.on_replies(placement, outcome)

    def _empty_nodes_that_are_out(self) -> None:
        """Hand back their tasks. Ray may take minutes to give up those of a node that is gone."""
        for placement in self._placements.on_nodes_that_are_out():
            if placement.call in self._placements.in_flight:
                self._placements.withdraw(placement)
                self._blame.hand_back(placement, TaskFailure("its node is out of work"))

    def _review(self, backlog: Callable[[], int]) -> None:
        self.roster.review()
        self._placements.review()
        self._backups.review()
        if not self._cluster.is_embedded:
            wanted = min(backlog(), self._cap - self.workers)
            self._cluster.ask_for(int(wanted), beyond=self.roster.all_ids)
        self._reviewed_at = self._cluster.now()
