"""How much of an annealing run is spent."""

from qtsp.kernels.deadline import Deadline
from qtsp.kernels.stopwatch import now

MARGIN = 0.98  # of the time up to a deadline


class Budget:
    """Counts `iterations`, which is reproducible, or else CPU `seconds`.

    A budget in seconds also keeps within the deadline, so that a capped run still cools fully.
    """

    def __init__(
        self, deadline: Deadline, iterations: int | None = None, seconds: float = 0
    ) -> None:
        self.deadline, self.steps = deadline, 0
        self._iterations, self._seconds = iterations, seconds
        self._start, self._wall_seconds = now(), deadline.remaining * MARGIN

    @property
    def used(self) -> float:
        """The share that is spent, from 0 to 1."""
        if self.deadline.expired:
            return 1.0
        if self._iterations:
            return min(1.0, self.steps / self._iterations)
        spent = now().minus(self._start)
        return min(1.0, max(spent.cpu / self._seconds, spent.wall / self._wall_seconds))

    def take(self, steps: int) -> int:
        """Count some steps, or as many as are left."""
        if self._iterations:
            steps = max(0, min(steps, self._iterations - self.steps))
        self.steps += steps
        return steps

    def portion(self, share: float) -> Deadline:
        """A deadline for work that takes no steps. A budget of iterations sets none."""
        seconds = None if self._iterations else share * min(self._seconds, self._wall_seconds)
        return Deadline(seconds, within=self.deadline)
