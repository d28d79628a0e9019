"""How long jobs keep a worker: guessed from the methods' declarations, and then measured."""

from qtsp.pipelines.bounds import BOUNDS
from sweeps.specs.jobs import Job

UNKNOWN_SECONDS = 1.0  # of a plug-in
MEMORY = 0.8  # the weight that earlier measurements keep


def guessed_seconds(job: Job, n: int) -> float:
    if bounding := BOUNDS.get(job.reference):
        return bounding.rough_seconds * (n / 200) ** 2
    return sum(
        stage.method.expected_seconds(stage.values, n) if stage.method.builtin else UNKNOWN_SECONDS
        for stage in job.stages
    )


class Paces:
    """A job is expected to take as long as the same pipeline did at about that size, or else as
    the same methods did.
    """

    def __init__(self) -> None:
        self._seconds: dict[tuple[object, int], float] = {}
        self.typical = UNKNOWN_SECONDS  # of the latest jobs

    def expected(self, job: Job, n: int) -> float:
        known = (self._seconds[kind] for kind in _kinds(job, n) if kind in self._seconds)
        return next(known, None) or guessed_seconds(job, n)

    def learn(self, job: Job, n: int, seconds: float) -> None:
        self.typical = MEMORY * self.typical + (1 - MEMORY) * max(seconds, 1e-6)
        for kind in _kinds(job, n):
            self._seconds[kind] = MEMORY * self._seconds.get(kind, seconds) + (1 - MEMORY) * seconds


def _kinds(job: Job, n: int) -> tuple[tuple[object, int], ...]:
    size = (n * n).bit_length()
    if job.pipeline is None:
        return ((job.reference, size),)
    return (job.pipeline.text, size), (tuple(stage.method for stage in job.pipeline.stages), size)
