"""Track how much of an annealing run is spent."""

import copy

from qtsp.kernels.deadline import Deadline
from qtsp.kernels.stopwatch import now

MARGIN = 0.98  # of the time up to a deadline
STEPS_PER_SECOND = 1e6  # roughly, on one thread


class Budget:
    """This counts `iterations`, which is reproducible, or else `seconds`.

    Those are of CPU time with one thread, and of wall time with more.

    A budget in seconds also keeps within the deadline, so that a capped run still cools fully.
    """

    def __init__(
        self,
        deadline: Deadline,
        iterations: int | None = None,
        seconds: float = 0,
        threads: int = 1,
    ) -> None:
        self.deadline = deadline
        self.iterations = iterations
        self.threads = threads
        self.steps = 0
        self._counts_cpu = threads == 1
        self._start = now()
        self._seconds = seconds
        self._wall_seconds = deadline.remaining * MARGIN

    @property
    def used(self) -> float:
        """Return the share that is spent, from 0 to 1."""
        if self.deadline.expired:
            return 1.0
        if self.iterations:
            return min(1.0, self.steps / self.iterations)
        cpu, wall = now().minus(self._start)
        spent = cpu if self._counts_cpu else wall
        return min(1.0, max(spent / self._seconds, wall / self._wall_seconds))

    @property
    def nominal_steps(self) -> float:
        """Return the whole budget's size, for choices that are made before any step is timed."""
        return self.iterations or STEPS_PER_SECOND * self._seconds

    @property
    def steps_on_all_threads(self) -> float:
        """Return the same, but with the further steps that threads take in a budget of seconds."""
        return self.iterations or self.threads * self.nominal_steps

    def steps_left(self, since: float) -> float:
        """Estimate the steps that are left, if all so far were taken after that share was used."""
        used = self.used
        return self.steps * (1 - used) / max(used - since, 1e-12)

    def take(self, steps: int) -> int:
        """Count some steps, or as many as are left."""
        if self.iterations:
            steps = max(0, min(steps, self.iterations - self.steps))
        self.steps += steps
        return steps

    def part(self, share: float) -> "Budget":
        """Set a share aside for one thread. Its clock runs from `begin`."""
        part = copy.copy(self)
        part.steps = 0
        part.iterations = self.iterations and max(1, self.take(round(share * self.iterations)))
        part._seconds = share * self.threads * self._seconds
        part._wall_seconds = share * self.threads * self._wall_seconds
        return part

    def alone(self, share: float) -> "Budget":
        """Set a share aside for a whole search, which then starts no threads of its own."""
        part = self.part(share)
        part.threads = 1
        return part

    def phase(self, share: float) -> "Budget":
        """Return a share of the whole budget, for all threads. Its clock runs from now."""
        phase = copy.copy(self)
        phase.iterations = self.iterations and max(1, int(share * self.iterations))
        phase._seconds = share * self._seconds
        phase._wall_seconds = share * self._wall_seconds
        phase.begin()
        return phase

    def begin(self) -> None:
        self._start = now()

    def portion(self, share: float) -> Deadline:
        """Return a deadline for work that takes no steps. A budget of iterations sets none."""
        seconds = None if self.iterations else share * min(self._seconds, self._wall_seconds)
        return Deadline(seconds, within=self.deadline)
