"""Find the changes of parameters that leave a pipeline's tours as they are."""

from tune.concluding.paired_runs import PairedRuns, are_tied
from tune.search.base import RunResult
from tune.search.space import Configuration, Space

PROBED_INSTANCES = 3  # on which a change must leave the cost as it is
LEAST_RUNS = 4  # that probing an instance takes
SLOWER = 1.15  # times the pipeline's time, above which undoing a change has cost time
TIMING_NOISE = 1e-3  # seconds


class IdleParameters:
    """This probes pipelines by paired runs. What one showed saves runs on the next."""

    def __init__(self, space: Space, paired: PairedRuns, instances: list[int]) -> None:
        """`instances` are in the order in which they are probed."""
        self._space = space
        self._paired = paired
        self._instances = instances
        self._idle: set[str] = set()  # the parameters that have changed no tour so far
        self._differed: set[str] = set()  # those with which a run had another cost
        self._repeats: dict[int, bool] = {}  # by instance, whether a second run had the same cost
        self.needed: set[str] = set()  # those without whose change a run failed

    @property
    def read(self) -> set[str]:
        """Return the parameters that are known to change tours."""
        return self._differed if all(self._repeats.values()) else set()

    def without_idle(self, tuned: Configuration, seconds: float, longest: float) -> Configuration:
        """Undo a pipeline's idle changes, unless it then takes more time, and over `longest`."""
        suspects = [key for key in self._space.changes_of(tuned) if key not in self._differed]
        wanted = 1 if self._idle.issuperset(suspects) else PROBED_INSTANCES
        probed: list[int] = []
        for instance in self._instances[: 2 * PROBED_INSTANCES]:
            is_affordable = self._paired.affordable(seconds) >= LEAST_RUNS
            if not suspects or len(probed) == wanted or not is_affordable:
                break
            self._paired.run([tuned.pipeline], [instance])
            if instance in self._paired.finished(tuned.pipeline.text):
                suspects = self._still_idle(tuned, suspects, instance, seconds)
                probed.append(instance)
        if not (probed and suspects and self._may_be_idle(tuned, suspects, probed[-1])):
            return tuned
        if self._slows_down(tuned, suspects, longest / max(seconds, 1e-9)):
            return tuned
        return self._space.reverted(tuned, suspects)

    def _still_idle(
        self, tuned: Configuration, suspects: list[str], instance: int, seconds: float
    ) -> list[str]:
        """Undo all the suspects at once if each has tied before. Failing that, undo each alone."""
        if self._idle.issuperset(suspects) and self._may_be_idle(tuned, suspects, instance):
            return suspects
        self._repeats_itself(tuned, instance)
        undone = {key: self._space.reverted(tuned, [key]).pipeline for key in suspects}
        allowed = [key for key in suspects if not undone[key].is_forbidden]
        tried = allowed[: max(0, self._paired.affordable(seconds) - 1)]
        self._paired.run([undone[key] for key in tried], [instance])
        tied = [key for key in tried if self._ties(tuned, [key], instance)]
        self._differed |= set(tried) - set(tied)
        self._idle = (self._idle | set(tied)) - self._differed
        self.needed |= {k for k in tried if instance not in self._paired.finished(undone[k].text)}
        return tied

    def _may_be_idle(self, tuned: Configuration, keys: list[str], instance: int) -> bool:
        """Tell whether undoing some changes leaves the cost, or a second run moves it as well."""
        if self._ties(tuned, keys, instance):
            return True
        undone = self._space.reverted(tuned, keys).pipeline
        has_finished = instance in self._paired.finished(undone.text)
        return has_finished and not self._repeats_itself(tuned, instance)

    def _repeats_itself(self, tuned: Configuration, instance: int) -> bool:
        if instance not in self._repeats and self._paired.affordable(0):
            self._repeats[instance] = self._paired.repeats_itself(tuned.pipeline, instance)
        return self._repeats.get(instance, True)

    def _ties(self, tuned: Configuration, keys: list[str], instance: int) -> bool:
        undone = self._space.reverted(tuned, keys).pipeline
        if undone.is_forbidden:
            return False
        self._paired.run([undone], [instance])
        results = self._paired.results
        return are_tied(results[undone.text][instance], results[tuned.pipeline.text][instance])

    def _slows_down(self, tuned: Configuration, keys: list[str], room: float) -> bool:
        """Tell whether every paired run took longer, and over `room` times as long."""
        ours = self._paired.finished(tuned.pipeline.text)
        theirs = self._paired.finished(self._space.reverted(tuned, keys).pipeline.text)

        def is_slower(run: RunResult, than: RunResult) -> bool:
            return run.seconds > max(SLOWER, room) * than.seconds + TIMING_NOISE

        return all(is_slower(theirs[each], ours[each]) for each in ours.keys() & theirs.keys())
