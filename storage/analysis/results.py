"""Runs boiled down to one cell per pipeline and instance, and the fair ranking of pipelines."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qtsp.io.formatting import Row
from storage.analysis.cells import Array, Columns, gives_ratios, has_a_tour, is_finished
from storage.catalog.kinds import Kind
from storage.states import Unranked
from storage.statistics import pareto_indices, ratio_interval

COUNTS = ("runs", "timeouts", "failed", "infeasible")  # of runs, in each cell and each ranked row
MAX_NAMED = 5  # pipelines in the notes


@dataclass(frozen=True)
class Results:
    """The cells of one kind of problem and one kind of reference. Seeds are averaged in a cell.

    After `merging`, a problem stands for a `count` of them. Such results can be ranked, also by
    size or on held-out problems, and give their notes. They have no figure of a single instance.
    """

    kind: Kind
    label: str
    reference_kind: str
    pipelines: list[str]
    cells: Columns
    problems: Columns  # `problem_id`, `instance`, `n`, `reference`, `held_out` and more
    finalists: Array  # which pipelines are on a study's front
    has_namesake: bool = False  # whether other results have this label, under another reference

    @property
    def title(self) -> str:
        return f"{self.label}, {self.reference_kind}" if self.has_namesake else self.label

    @property
    def names(self) -> list[str]:
        """Return the names of the pipelines that have a cell here."""
        return [self.pipelines[one] for one in np.flatnonzero(np.bincount(self.cells["pipeline"]))]

    @property
    def sizes(self) -> list[int]:
        return np.unique(self.problems["n"][self._present]).tolist()

    def of_size(self, n: int) -> "Results":
        return self.only((self.problems["n"] == n)[self.cells["problem"]])

    def held_out(self) -> "Results | None":
        """Return the cells on instances that studies tested on, and that none was trained on."""
        chosen = self.problems["held_out"][self.cells["problem"]]
        return self.only(chosen) if chosen.any() else None

    def with_ratios(self) -> "Results":
        """Return results that have ratios. Without a reference, the best cost serves as one."""
        if self.reference_kind != "none":
            return self
        best = np.full(len(self.problems["n"]), np.inf)
        np.fmin.at(best, self.cells["problem"], self.cells["best"])
        problems = self.problems | {"reference": np.where(best < np.inf, best, 0)}
        return replace(self, reference_kind="best", problems=problems)

    def only(self, chosen: Array) -> "Results":
        if chosen.all():
            return self
        return replace(self, cells={name: column[chosen] for name, column in self.cells.items()})

    @cached_property
    def finished(self) -> Array:
        """Return the cells in which every seed gave a tour."""
        return is_finished(self.cells)

    @cached_property
    def log_ratio(self) -> Array:
        """Return each cell's log ratio.

        It is NaN on an instance whose reference, or some cost, is 0.
        """
        logs = np.log(np.where(self.has_ratio, self.problems["reference"], np.nan))
        return self.cells["log_cost"] - logs[self.cells["problem"]]

    @cached_property
    def has_ratio(self) -> Array:
        """Tell which problems give ratios that a geometric mean can take."""
        has_ratio = gives_ratios(self.problems["reference"])
        has_ratio[self.cells["problem"][self.cells["log_cost"] == -np.inf]] = False
        return has_ratio

    @cached_property
    def common(self) -> Array:
        """Tell which problems the ranking rests on.

        They follow from where pipelines were run, and not from where they finished. So a failure
        moves no other pipeline's figure.
        """
        pipeline = self.cells["pipeline"]
        problem = self.cells["problem"]
        swept = np.zeros(len(self.pipelines), bool)
        swept[pipeline[self.cells["swept"]]] = True
        usable = self._can_be_ranked_on[problem]
        preferred = [swept, self.finalists]
        return _common_instances(
            pipeline[usable], problem[usable], self.problems["count"], preferred
        )

    @cached_property
    def counted(self) -> Array:
        """Return the cells of the pipelines that finished all the common problems, on those."""
        return self._on_all_common(self.finished & self.common[self.cells["problem"]])

    @cached_property
    def entered(self) -> Array:
        """Return the same for all that ran on those problems, whether they finished or not."""
        return self._on_all_common(self.common[self.cells["problem"]])

    def _on_all_common(self, usable: Array) -> Array:
        pipeline = self.cells["pipeline"]
        counts = np.bincount(pipeline[usable], minlength=len(self.pipelines))
        return usable & (counts == self.common.sum())[pipeline]

    @cached_property
    def _can_be_ranked_on(self) -> Array:
        """Tell which problems give a ratio, if any does. One with no known tour never counts."""
        usable = (self._present & ~self._with_infeasible_runs) | self._solved
        rated = usable & self.has_ratio
        return rated if rated.any() else usable

    @cached_property
    def _present(self) -> Array:
        return self._problems_of(slice(None))

    @property
    def _with_infeasible_runs(self) -> Array:
        return self._problems_of(self.cells["infeasible"] > 0)

    @property
    def _solved(self) -> Array:
        return self._problems_of(has_a_tour(self.cells))

    def _problems_of(self, chosen: Array | slice) -> Array:
        """Tell which problems have one of some cells."""
        return np.bincount(self.cells["problem"][chosen], minlength=len(self.problems["n"])) > 0

    def _count(self, problems: Array) -> int:
        return int(self.problems["count"][problems].sum())

    def mishap_in(self, chosen: Array | slice) -> Unranked | None:
        """Return the gravest way in which some cells' runs gave no tour, if any did not."""
        failed, timed_out, infeasible = (
            self.cells[name][chosen].sum() for name in ("failed", "timed_out", "infeasible")
        )
        if failed > timed_out:
            return Unranked.FAILED
        return Unranked.TIMED_OUT if timed_out else Unranked.NO_TOUR if infeasible else None

    def unranked_notes(self) -> list[str]:
        """Mention the pipelines that ran on all the common instances, but did not finish them."""
        pipeline = self.cells["pipeline"]
        is_common = self.common[self.cells["problem"]]
        ran = np.bincount(pipeline[is_common], minlength=len(self.pipelines))
        unfinished = np.unique(pipeline[is_common & ~self.finished])
        names = [self.pipelines[one] for one in unfinished if ran[one] == self.common.sum()]
        notes = [f"{self.title}: {self._why_unranked(name)}" for name in names[:MAX_NAMED]]
        if others := len(names[MAX_NAMED:]):
            notes.append(f"{self.title}: {others} more did not finish, and are not ranked")
        return notes

    def _why_unranked(self, name: str) -> str:
        own = self.cells_of(name)
        cells = own.start + np.flatnonzero(self.common[self.cells["problem"][own]])
        finished = self.cells.get("finished", self.finished)[cells].astype(int)
        logs = self.log_ratio[cells[finished > 0]]
        ran = self._count(self.common)
        reason = self.mishap_in(cells) or Unranked.NOT_RUN
        words = (
            f"{name} is not ranked, as it {reason.predicate} on {ran - finished.sum()} of "
            f"{ran} instance(s)"
        )
        if len(logs) and not np.isnan(logs).any():
            ratio = np.exp(np.average(logs, weights=finished[finished > 0]))
            words += (
                f". On the {finished.sum()} that it finished, its ratio is {ratio:.4f}; "
                "`qtsp compare` sets it against another on just those"
            )
        return words

    def unrated_notes(self) -> list[str]:
        """Mention the instances that give no ratio, of which a ranking's rows show no trace."""
        present = self._count(self._present)
        unrated = self._count(self._present & ~self.has_ratio)
        if not unrated or self.reference_kind == "none":
            return []
        lacking = self._count(self._present & (self.problems["reference"] == np.inf))
        return [
            f"{self.title}: {unrated} of {present} instance(s) give no ratio, as their "
            "reference is missing, or it or a cost is 0"
            + (f", or ({lacking} of them) as no tour is known" if lacking else "")
            + ("; they are left out" if unrated < present else "")
        ]

    def failure_notes(self) -> list[str]:
        """Mention the runs that failed, were cut short, or stand for several."""
        notes = []
        timed_out = self.cells["timed_out"].sum()
        if failed := self.cells["failed"].sum() - timed_out:
            notes.append(f"{self.title}: {failed} run(s) failed; `qtsp status` says why")
        if timed_out:
            notes.append(
                f"{self.title}: {timed_out} run(s) timed out before they had a tour, and count "
                "as failed"
            )
        if timeouts := self.cells["timeouts"].sum():
            notes.append(
                f"{self.title}: {timeouts} run(s) timed out, and count with their best tour"
            )
        if repeated := self.cells["repeated"].sum():
            notes.append(
                f"{self.title}: {repeated} run(s) are stored under several time limits or solvers, "
                "and only their best outcome counts; --sweep or --study shows each experiment's own"
            )
        return notes

    def infeasible_notes(self) -> list[str]:
        if not (runs := self.cells["infeasible"].sum()):
            return []
        concerned = self._with_infeasible_runs
        return [
            f"{self.title}: {runs} run(s) on {self._count(concerned)} instance(s) found no legal "
            f"tour; on {self._count(concerned & self._solved)} of those, another run found one"
        ]

    def unshared_notes(self) -> list[str]:
        """Mention the instances that the ranking leaves out, as some pipeline lacks them."""
        common = self._count(self.common)
        rated = self._count(self._present & self.has_ratio)
        others = (rated or self._count(self._present)) - common
        if others <= 0 or not common:
            return []
        return [
            f"{self.title}: means are over the {common} instance(s) that all ranked pipelines "
            f"ran on. {others} other(s) are left out, though the column `runs` counts their runs"
        ]

    def notes(self) -> list[str]:
        """Mention every run and instance that the ranking leaves out."""
        return self.failure_notes() + self.ranking_notes()

    def ranking_notes(self) -> list[str]:
        """Mention the instances and the pipelines that the ranking leaves out."""
        of_instances = self.unrated_notes() + self.infeasible_notes()
        return of_instances + self.unranked_notes() + self.unshared_notes()

    def interval(self, pipeline: str) -> tuple[float | None, float | None]:
        """Return the 95% interval of a pipeline's ratio, over the ranking's instances."""
        span = self.cells_of(pipeline)
        logs = self.log_ratio[span][self.counted[span]]
        if not len(logs) or np.isnan(logs).any():
            return None, None
        return ratio_interval(logs, self.reference_kind)[1:]

    def cells_of(self, pipeline: str) -> slice:
        """Return where a pipeline's cells are. They are in order of pipeline, then of problem."""
        number = self._numbers.get(pipeline, -1)
        ends = np.array([number, number + 1], self.cells["pipeline"].dtype)  # or all are converted
        return slice(*np.searchsorted(self.cells["pipeline"], ends))

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.pipelines)}

    def ranking(self) -> list[Row]:
        """Return a row per pipeline, best first. One that is not ranked has no means."""
        return [dict(row) for row in self._ranking]

    @cached_property
    def _ranking(self) -> list[Row]:
        pipeline = self.cells["pipeline"]
        count = len(self.pipelines)
        ranked = pipeline[self.counted]
        weights = self.problems["count"][self.cells["problem"][self.counted]]
        instances = np.bincount(ranked, weights, count)

        def mean(values: Array) -> Array:
            total = np.bincount(ranked, weights * values[self.counted], count)
            return total / np.where(instances > 0, instances, np.nan)

        ratio = np.exp(mean(self.log_ratio))
        seconds = mean(self.cells["seconds"])
        front = set(pareto_indices(ratio, seconds, keep_ties=True).tolist())
        totals = {
            name: np.bincount(pipeline, self.cells[name], count).astype(int).tolist()
            for name in COUNTS
        }
        return [
            {
                "metric": self.label,
                "reference": self.reference_kind,
                "pipeline": self.pipelines[one],
                "ratio": _or_none(ratio[one]),
                "seconds": _or_none(seconds[one]),
                "pareto": one in front,
                "instances": int(instances[one]),
                **{name: column[one] for name, column in totals.items()},
                "unranked": None if instances[one] else self._reason(one, totals).value,
            }
            for one in np.lexsort((np.array(self.pipelines), seconds, ratio)).tolist()
            if totals["runs"][one]
        ]

    def counter_means(self) -> dict[str, float]:
        """Return the mean of the counter, over the ranking's instances on which it was recorded."""
        usable = self.entered & ~np.isnan(self.cells["counter"])
        pipeline = self.cells["pipeline"][usable]
        totals = np.bincount(pipeline, self.cells["counter"][usable])
        counts = np.bincount(pipeline)
        return {self.pipelines[one]: float(totals[one] / counts[one]) for one in set(pipeline)}

    def _reason(self, pipeline: int, totals: dict[str, list[int]]) -> Unranked:
        """Tell why a pipeline is not ranked. Most of a study's trials had no mishap."""
        had_a_mishap = totals["failed"][pipeline] or totals["infeasible"][pipeline]
        mishap = had_a_mishap and self.mishap_in(self.cells_of(self.pipelines[pipeline]))
        return mishap or Unranked.NOT_RUN


def _or_none(value: float) -> float | None:
    return None if np.isnan(value) else float(value)


def _common_instances(
    pipeline: Array, problem: Array, weights: Array, preferred: list[Array]
) -> Array:
    """Return the instances that all swept pipelines ran on.

    Failing that, return those that all members of studies' fronts ran on.

    Studies stop trials early, and unrelated sweeps may share no instance. Then take the set that
    ranks the most cells.
    """
    present = np.bincount(pipeline, minlength=len(preferred[0])) > 0
    for members in preferred:
        runs = np.bincount(problem[members[pipeline]], minlength=len(weights))
        if (common := (runs > 0) & (runs == (members & present).sum())).any():
            return common
    # Cells are in order of pipeline and then problem, so equal sets are equal bytes.
    parts = np.split(problem, np.flatnonzero(np.diff(pipeline)) + 1)
    counts = Counter(part.tobytes() for part in parts)
    sets = {frozenset(np.frombuffer(data, problem.dtype).tolist()): k for data, k in counts.items()}

    def cells_ranked(problems: frozenset[int]) -> tuple[int, int]:
        size = int(weights[list(problems)].sum())
        return size * sum(k for other, k in sets.items() if problems <= other), size

    widest = [problems for problems in sets if not any(problems < other for other in sets)]
    return np.isin(np.arange(len(weights)), list(max(widest, key=cells_ranked)))
