"""Answer for a study of one space: its front, what to run at each size and time, and the gain.

The training runs choose what is tested. The test runs then measure it, and withdraw what fails.
Until they have been made, the answer is provisional, and goes by the training runs.
"""

import math
from collections import Counter, defaultdict
from functools import cached_property
from statistics import geometric_mean

import numpy as np

from qtsp.io.formatting import Row
from qtsp.pipelines.solve_command import SolveOptions, solve_command
from qtsp.pipelines.timeouts import GRACE
from storage.analysis.by_size.forecast import Forecast, Option, forecast_of, span_text
from storage.analysis.loading import load_results
from storage.analysis.studies import nondominated_members, reported_point, train_point, trials_of
from storage.answers.advice import Candidate, advise
from storage.answers.base import Answer
from storage.answers.importance import ablation_in
from storage.answers.rows import AblationRow, AdviceRow
from storage.answers.shortlist import expected, shortlist, shortlist_of, shown_sizes, worth_running
from storage.catalog.legacy import withheld_notes
from storage.files.quoting import among
from storage.files.sql import Database
from storage.states import RULED_OUT, RunStatus
from storage.statistics import least_ratio
from storage.surrogate.sizes import is_a_mixture

ABOUT_AS_QUICK = 1.5  # times a member's time, within which a default is its baseline
_PROBLEMS = "SELECT problem_id, min(n) FROM stored_runs GROUP BY ALL"
_RUNS = "SELECT pipeline, problem_id, instance, n, status, ratio FROM runs WHERE {} ORDER BY ALL"
_MISHAPS = {
    RunStatus.ERROR: "failed",
    RunStatus.CRASH: "failed",
    RunStatus.INFEASIBLE: "found no tour",
    RunStatus.TIMEOUT: "met the time limit",
}


class StudyAnswer(Answer):
    """The answer of a study of one space, or of one contender."""

    def __init__(self, database: Database) -> None:
        super().__init__(database)
        self.trials = trials_of(database, self.name)
        rated = [row for row in self.trials if row["ratio"]]
        rated.sort(key=lambda row: train_point(row).seconds)
        self.front = [row for row in rated if row["on_front"]]
        self.defaults = list({row["pipeline"]: row for row in rated if row["is_default"]}.values())
        if self.call["method_defaults"] is None:  # an older study recorded no conclusion
            self.is_tested = any(row["test_ratio"] for row in rated)
        else:
            self.is_tested = bool(self.call["held_out"]) and "shortlist" in self.details
        self._judged_on = self.call["held_out" if self.is_tested else "train"]
        sizes = database.pairs(_PROBLEMS)
        self.train_sizes = sorted({sizes[one] for one in self.call["train"] if one in sizes})
        self._measured = [sizes[one] for one in self._judged_on if one in sizes]
        self.is_mixed = bool(self.train_sizes) and is_a_mixture(self.train_sizes)

    @cached_property
    def forecast(self) -> Forecast | None:
        """Leave the test instances out, so that they stay a fair test of what is chosen."""
        usable = [row["pipeline"] for row in self.trials if row["state"] not in RULED_OUT]
        # A simplified pipeline has few runs, so those of the trial that it came from stand for it.
        replaced = {twin["pipeline"]: text for text, twin in reversed(self._twins.items())}
        usable = [replaced.get(text, text) for text in usable]
        within = f"{among('pipeline', usable)} AND {among('problem_id', self.call['train'])}"
        groups = load_results(self.database, None, within, pooled=True)
        if forecast := groups and forecast_of(self.database, groups[0]):
            twins = {text: twin for twin, text in replaced.items()}
            forecast.pipelines = [twins.get(text, text) for text in forecast.pipelines]
        return forecast or None

    @property
    def ablation(self) -> list[AblationRow]:
        return ablation_in(self.details)

    def undone_in(self, pipeline: str) -> Row:
        """Return the parameters that went back to their defaults, as `idle` and `gainless`."""
        return next((twin for twin in self._twins.values() if twin["pipeline"] == pipeline), {})

    @property
    def _twins(self) -> dict[str, Row]:
        return self.details.get("simplified", {}).get("twins", {})

    @property
    def is_by_size(self) -> bool:
        """Tell whether the advice differs by size. For a single time, it is one pipeline."""
        return self.is_mixed and not self.is_single and self.forecast is not None

    @cached_property
    def chosen(self) -> list[str]:
        """Return the pipelines that the training runs choose for the advice, across all sizes."""
        if "shortlist" in self.details:
            return self.details["shortlist"]
        if "simplified" in self.details:
            return self.details["simplified"]["chosen"]
        if self.is_by_size and self.forecast:
            return shortlist_of(self.forecast, shown_sizes(self.forecast), self.target)
        return [row["pipeline"] for row in self.front]

    @cached_property
    def members(self) -> list[Option]:
        rows = nondominated_members(self.judged(self.front))
        return self._with_grace([Option(row["pipeline"], *reported_point(row)) for row in rows])

    def judged(self, trials: list[Row]) -> list[Row]:
        """Return the trials that finished their tests, or before those, as they did in training."""
        if self.is_tested:
            return [row for row in trials if row["test_ratio"]]
        passed = (row for row in trials if row["pipeline"] not in self._withdrawn)
        return [row | {"test_ratio": None} for row in passed]

    @cached_property
    def sizes(self) -> list[int]:
        if self.is_mixed and self.forecast:
            return shown_sizes(self.forecast)
        return [round(geometric_mean(self._measured))] if self._measured else []

    def options_at(self, n: int) -> list[Option]:
        if self.is_mixed:
            return self._with_grace(self._expected_among(self._listed, n))
        listed = [member for member in self.members if member.pipeline in self._listed]
        if not listed or self._was_measured_at(n):
            return listed
        moved = worth_running(self.moved(listed, self.sizes[0], n), self.target[1])
        return self._with_grace(moved)

    def _with_grace(self, options: list[Option]) -> list[Option]:
        """Advise for a single target the options that end a moment after it, too."""
        target = self.target[1]
        longest = GRACE * target if self.is_single else 0
        return [each._replace(kept=target) if each.seconds <= longest else each for each in options]

    def _uses_up_its_time(self, seconds: float) -> bool:
        """Tell whether a run ends by its deadline, and so takes as long on any size."""
        is_given_time = self.details.get("stops_at_limit", False)
        return is_given_time and 1 / GRACE <= seconds / self.details["time_limit"] <= GRACE

    def basis_at(self, n: int) -> str:
        if self._was_measured_at(n):
            return "on the test instances" if self.is_tested else "by the training instances"
        low, high = self.train_sizes[0], self.train_sizes[-1]
        doubt = f". This extrapolates from {span_text(low, high)} points, and may be far off"
        return f"as expected on {n:,} points{'' if low <= n <= high else doubt}"

    def moved(self, options: list[Option], measured_at: int, n: int) -> list[Option]:
        """Carry measured figures to another size, by the factors that the forecast expects."""
        if not self.forecast:
            return []
        least = least_ratio(self.forecast.results.reference_kind)
        texts = {option.pipeline for option in options}
        there = {each.pipeline: each for each in expected(self.forecast, texts, measured_at)}
        here = {each.pipeline: each for each in expected(self.forecast, texts, n)}
        return [
            here[text]._replace(
                ratio=max(least, ratio * here[text].ratio / there[text].ratio),
                seconds=seconds
                if self._uses_up_its_time(seconds)
                else seconds * here[text].seconds / there[text].seconds,
            )
            for text, ratio, seconds, *_ in options
            if text in here and text in there
        ]

    @cached_property
    def shortlist(self) -> list[AdviceRow]:
        """Set each advised pipeline against the best default that is about as quick."""
        if not (self.is_by_size and self.forecast):
            listed = [member for member in self.members if member.pipeline in self._listed]
            return self._advise(listed, math.inf if len(self.members) == 1 else ABOUT_AS_QUICK)
        forecast = self.forecast
        middle = forecast.at(round(geometric_mean(forecast.span)))
        options = forecast.options(middle, range(len(forecast.pipelines)))
        defaults = {row["pipeline"] for row in self.defaults}
        return self._advise(
            [option for option in options if option.pipeline in self._listed],
            ABOUT_AS_QUICK,
            [option for option in options if option.pipeline in defaults],
        )

    @property
    def advice(self) -> list[AdviceRow]:
        """Return what to run on instances like the study's, whatever their size."""
        return self._advise(self.options(), math.inf)

    @cached_property
    def solve_options(self) -> SolveOptions:
        if recorded := self.details.get("solve_options"):
            return SolveOptions(**recorded)
        return SolveOptions(
            **self.database.rows("SELECT metric, angle_weight FROM runs LIMIT 1")[0]
        )

    def command_for(self, pipeline: str | None) -> str | None:
        return pipeline and solve_command("FILE", pipeline, self.solve_options)

    @property
    def failed_tests(self) -> int:
        return sum(_MISHAPS[run["status"]] == "failed" for run in self._spoilt_tests)

    @property
    def notes(self) -> list[str]:
        instances = defaultdict(list)
        for run in self._spoilt_tests:
            instances[run["pipeline"], _MISHAPS[run["status"]]].append(run["instance"])
        withdrawals = [
            f"{text} {mishap} on {len(names)} of {len(self.call['held_out'])} test instance(s), "
            f"such as {min(names)}. It has no test ratio, and is left out of the advice"
            for (text, mishap), names in instances.items()
        ]
        return withdrawals + self._unreliable() + self._lateness() + withheld_notes(self.call)

    def _unreliable(self) -> list[str]:
        """Mention the advised pipelines that failed in the paired runs, after they were chosen."""
        train = set(self.call["train"])
        failures = Counter(
            run["pipeline"]
            for run in self._runs
            if run["problem_id"] in train and _MISHAPS.get(run["status"]) == "failed"
        )
        return [
            f"{text} failed in {failures[text]} run(s) on training instances, after it was chosen"
            for text in self.chosen
            if failures[text]
        ]

    @cached_property
    def _listed(self) -> list[str]:
        """Return the few pipelines that are advised at some size."""
        if self.is_mixed:
            chosen = self.chosen if self.is_by_size else [one.pipeline for one in self.members]
            return [one.pipeline for n in self.sizes for one in self._expected_among(chosen, n)]
        if not self.members:
            return []
        log_ratios = np.log([[member.ratio] for member in self.members])
        seconds = np.array([[member.seconds] for member in self.members])
        return [self.members[row].pipeline for row in shortlist(log_ratios, seconds)]

    def _expected_among(self, pipelines: list[str], n: int) -> list[Option]:
        allowed = {text for text in pipelines if n < self._withdrawn.get(text, math.inf)}
        options = expected(self.forecast, allowed, n) if self.forecast else []
        return worth_running(options, self.target[1])

    def _was_measured_at(self, n: int) -> bool:
        if self.is_mixed:
            return False
        is_within = min(self._measured) <= n <= max(self._measured)
        return n in self.sizes or (is_within and not is_a_mixture(self._measured))

    @cached_property
    def _runs(self) -> list[Row]:
        """Return the runs of the pipelines that are tested."""
        texts = {row["pipeline"] for row in self.front + self.defaults}.union(self.chosen)
        return self.database.rows(_RUNS.format(among("pipeline", texts)))

    @cached_property
    def _spoilt_tests(self) -> list[Row]:
        held_out = set(self.call["held_out"])
        tests = (run for run in self._runs if run["problem_id"] in held_out)
        return [run for run in tests if run["status"] != RunStatus.OK]

    @cached_property
    def _withdrawn(self) -> dict[str, int]:
        """Return the least size from which a test run rules a pipeline out."""
        sizes: dict[str, int] = {}
        for run in self._spoilt_tests:
            size = run["n"] if run["status"] == RunStatus.TIMEOUT else 0
            sizes[run["pipeline"]] = min(size, sizes.get(run["pipeline"], size))
        return sizes

    def _advise(
        self, options: list[Option], reach: float, defaults: list[Option] | None = None
    ) -> list[AdviceRow]:
        if defaults is None:
            judged = self.judged(self.defaults)
            defaults = [Option(row["pipeline"], *reported_point(row)) for row in judged]
        judged_on = set(self._judged_on)
        logs: dict[str, dict[str, float]] = defaultdict(dict)
        for run in self._runs:
            if run["status"] == RunStatus.OK and run["ratio"] and run["problem_id"] in judged_on:
                logs[run["pipeline"]][run["problem_id"]] = math.log(run["ratio"])
        members, baselines = (
            [Candidate(each.pipeline, each.seconds, logs[each.pipeline]) for each in some]
            for some in (options, defaults)
        )
        return advise(members, baselines, self.is_tested, self.target[1], reach)

    def _lateness(self) -> list[str]:
        if self.is_by_size or not self.front:
            return []
        best = self.front[-1]
        target = f"target_seconds = {self.target[1]:g}"
        if (seconds := train_point(best).seconds) > GRACE * self.target[1]:
            whose = f" of {self.name}" if self.call["parent"] else ""
            return [
                f"no pipeline{whose} that was tried fits {target}; the answer is the quickest, "
                f"which takes {seconds:.3g} s"
            ]
        if (best["test_seconds"] or 0) > GRACE * self.target[1]:
            return [
                f"{best['pipeline']} fits {target} on the training instances, but takes "
                f"{best['test_seconds']:.3g} s on the test instances"
            ]
        return []
