"""Let the driver end a task that runs in another thread of its own process."""

from qtsp.errors import QtspError
from qtsp.kernels.deadline import Deadline


class Cancelled(QtspError):
    """Nobody waits for this task's results any more."""


class Cancellation:
    """A request to end a task, which its present run and all later ones heed."""

    def __init__(self) -> None:
        self._is_requested = False
        self._deadline = Deadline()

    def request(self) -> None:
        self._is_requested = True
        self._deadline.cancel()

    def check(self) -> None:
        if self._is_requested:
            raise Cancelled("the driver has ended")

    def deadline_after(self, seconds: float | None) -> Deadline:
        """Return the next run's deadline, which a request cancels."""
        self._deadline = Deadline(seconds)
        self.check()
        return self._deadline
