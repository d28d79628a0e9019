"""Try overdue tasks on another node too, which shows whether their own node hangs."""

import math

from sweeps.execution.pace import FAR_SLOWER
from sweeps.execution.placements import Placement, Placements
from sweeps.execution.roster import Roster

OVERDUE_SECONDS = 20.0  # at least, before a running task gets a backup
CPUS_PER_BACKUP = 100


def overdue_after(expected_seconds: float) -> float:
    return max(OVERDUE_SECONDS, FAR_SLOWER * expected_seconds)


class Backups:
    """At most one backup for each node, and for each hundred CPUs.

    Only a backup that is `FAR_SLOWER` times as quick shows a hang. It is given up after that time,
    so little work is done twice.
    """

    def __init__(self, roster: Roster, placements: Placements) -> None:
        self._roster = roster
        self._placements = placements

    def review(self) -> None:
        in_flight = list(self._placements.in_flight.values())
        backups = {each.original.state: each for each in in_flight if each.original}
        for backup in backups.values():
            if backup.call.seconds_running > backup.overdue_after or backup.state.is_taken:
                self._placements.withdraw(backup)
        most = math.ceil(self._roster.cpus / CPUS_PER_BACKUP)
        doubted = set(backups)
        for placement in in_flight:
            if len(doubted) >= most:
                return
            may_need_one = not placement.original and placement.state not in doubted
            if may_need_one and self._back_up_if_overdue(placement):
                doubted.add(placement.state)

    def _back_up_if_overdue(self, placement: Placement) -> bool:
        if placement.call.age <= placement.overdue_after:
            return False
        if (seconds := placement.call.seconds_running) <= placement.overdue_after:
            return False
        if not (others := self._roster.untried([placement.state.node.id])):
            return False
        # The idlest node may be so because it is bad too.
        tried = placement.backed_up_on
        target = min(others, key=lambda one: (tried.count(one), bool(one.fault), one.pressure))
        tried.append(target)
        patience = seconds / (FAR_SLOWER - 1)
        backup = self._placements.place(placement.task, target, placement.slice_seconds, patience)
        backup.original = placement
        placement.backup = backup
        placement.overdue_after = 2 * seconds
        return True
