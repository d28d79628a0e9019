"""Estimate how long runs keep a worker, first from the methods' declarations, then measured."""

from functools import lru_cache

from qtsp.pipelines.bounds import BOUNDS
from qtsp.pipelines.pipeline import Pipeline
from sweeps.specs.run_spec import RunSpec

UNKNOWN_SECONDS = 1.0  # of a plug-in
MEMORY = 0.8  # the weight that earlier measurements keep


def guessed_seconds(run: RunSpec, n: int) -> float:
    if bound_method := BOUNDS.get(run.reference):
        return bound_method.rough_seconds * (n / 200) ** 2
    return sum(
        stage.method.expected_seconds(stage.values, n) if stage.method.builtin else UNKNOWN_SECONDS
        for stage in run.stages
    )


class RuntimeEstimator:
    """This learns how long runs take.

    A run is expected to take as long as the same pipeline did at about that size, or else as the
    same methods did.
    """

    def __init__(self) -> None:
        self._seconds: dict[tuple[object, int], float] = {}
        self.typical = UNKNOWN_SECONDS  # of the latest runs

    def expected(self, run: RunSpec, n: int) -> float:
        for kind in _kinds(run.pipeline, run.reference, n):
            if seconds := self._seconds.get(kind):
                return seconds
        return guessed_seconds(run, n)

    def learn(self, run: RunSpec, n: int, seconds: float) -> None:
        self.typical = MEMORY * self.typical + (1 - MEMORY) * max(seconds, 1e-6)
        for kind in _kinds(run.pipeline, run.reference, n):
            self._seconds[kind] = MEMORY * self._seconds.get(kind, seconds) + (1 - MEMORY) * seconds


@lru_cache(maxsize=4096)
def _kinds(pipeline: Pipeline | None, reference: str, n: int) -> tuple[tuple[object, int], ...]:
    size = (n * n).bit_length()
    if pipeline is None:
        return ((reference, size),)
    return (pipeline.text, size), (tuple(stage.method for stage in pipeline.stages), size)
