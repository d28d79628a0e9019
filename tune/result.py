"""Define a study's answer, and how it reads in a terminal and in a notebook."""

from dataclasses import dataclass, field
from typing import Any

from qtsp.io.formatting import Row
from qtsp.io.notebook import data_frame, html_figure, html_lines, html_table
from storage.analysis.curves.panels import Curves
from storage.analysis.curves.standings import verdicts
from storage.answers import words as answer
from storage.answers.rows import AblationRow, AdviceRow, SizeRow, TrialRow, YardstickRow
from storage.report.overview import TABLE_CAPTION, standings_table
from storage.result_rows import StandingRow

SHOWN_STEPS = 5  # of the ablation
SHOWN_STEPS_OF_A_FRONT = 2
_NOT_IN_A_FRAME = ("id", "study", "study_id", "created", "params", "study_cpu_seconds")


@dataclass(frozen=True)
class TuneResult:
    """This is the answer of a study. Its rows come quickest first.

    A notebook displays it as a short table, a figure and the advice.

    Attributes:
        study: The study's name.
        front: The pipelines that no other beats in both ratio and time, as means over all the
            sizes. With a single `target_seconds`, it is the one best pipeline within that time.
        defaults: Each construction and improvement at its default values.
        trials: How many pipelines were tried.
        failed: The trials that ended in an error or a crash.
        cpu_seconds: What the trials' runs took.
        hypervolume: The area that the front dominates, in ratio × decades of seconds. It is
            on the test instances, if there are any.
        default_hypervolume: The same for the defaults.
        advice: What to run for each span of time.
        failed_tests: The runs on test instances that ended in an error or a crash.
        ablation: The changes that lead from the defaults to the shortlist's best member, the
            most helpful first.
        command: A `qtsp solve` command for that pipeline, with FILE in place of an instance. A
            method that exists only in memory has none.
        shortlist: About five pipelines with which a user gives up least, over all sizes and times.
            If the sizes differ, the times here are for the middle one.
        by_size: What each of those does, at the sizes at which it is worth running.
        yardstick: How `anneal` fares beside the best of them, unless it is in the space.
        contenders: The result of each of the spec's `spaces` that has one. The study's own front
            and defaults are then those of all of them together, and it has no advice of its own.
        standings: Who is best at each size and time, on the test instances, and by how much.
        infeasible: The trials that ended because a run found no tour without a forbidden turn.
        left_out: The instances that give no ratio, by name, each with the reason.
    """

    study: str
    front: list[TrialRow]
    defaults: list[TrialRow]
    trials: int
    failed: int
    cpu_seconds: float
    hypervolume: float
    default_hypervolume: float
    advice: list[AdviceRow] = field(default_factory=list)
    failed_tests: int = field(default=0, kw_only=True)
    ablation: list[AblationRow] = field(default_factory=list, kw_only=True)
    command: str | None = field(default=None, kw_only=True)
    shortlist: list[AdviceRow] = field(default_factory=list, kw_only=True)
    by_size: list[SizeRow] = field(default_factory=list, kw_only=True)
    yardstick: YardstickRow | None = field(default=None, kw_only=True)
    contenders: dict[str, "TuneResult"] = field(default_factory=dict, kw_only=True)
    standings: list[StandingRow] = field(default_factory=list, kw_only=True)
    infeasible: int = field(default=0, kw_only=True)
    left_out: dict[str, str] = field(default_factory=dict, kw_only=True)

    def to_pandas(self) -> Any:
        """Convert all the study's trials to a data frame.

        Returns:
            A row for each trial. It has the columns of the view `trials`, and one such as
            "lens.gamma" for each parameter, which is empty where the trial does not use it.

        Raises:
            QtspError: pandas is not installed.
        """
        rows = [
            {name: row[name] for name in row if name not in _NOT_IN_A_FRAME} | row["params"]
            for row in self._all_trials
        ]
        return data_frame(rows)

    @property
    def _all_trials(self) -> list[Row]:
        return vars(self).get("_trials", [])

    def _repr_html_(self) -> str:
        from storage.report.for_print import figure_of
        from storage.report.study_charts import front_chart

        heading = f"Study {self.study}: {self.trials} trials, {self.cpu_seconds:.1f} CPU seconds"
        if self.contenders:
            return html_lines(heading) + _contenders_html(self)
        parts = [html_lines(heading, *answer.shortlist_lines(self.shortlist, self.by_size))]
        if self.shortlist:
            caption = answer.size_table_caption(self.by_size, self.shortlist[0]["held_out"])
            table = answer.size_table(self.shortlist, self.by_size)
            parts += [html_lines(caption), html_table(table)]
        if rated := [row for row in self._all_trials if row["ratio"]]:
            chart = front_chart(rated)
            parts.append(html_figure(figure_of(chart), chart.title))
        return "".join([*parts, html_lines(*yardstick_of(self), *explanation_of(self))])


def with_trials(result: TuneResult, trials: list[Row]) -> TuneResult:
    """Attach all the trials. They are no field, so that the result's JSON and text stay short."""
    vars(result)["_trials"] = trials
    return result


def with_curves(result: TuneResult, curves: list[Curves]) -> TuneResult:
    """Attach the contenders' curves, which a notebook draws."""
    vars(result)["_curves"] = curves
    return result


def _contenders_html(result: TuneResult) -> str:
    from storage.report.curve_charts import quality_chart
    from storage.report.for_print import figure_of

    charts = [quality_chart(curves) for curves in vars(result).get("_curves", [])]
    table = standings_table(result.standings, list(result.contenders))
    return "".join(
        [
            *(html_figure(figure_of(chart), chart.title) for chart in charts),
            html_lines(*verdicts(result.standings)),
            html_table(table),
            html_lines(TABLE_CAPTION),
        ]
    )


def yardstick_of(result: TuneResult) -> list[str]:
    row = result.yardstick
    return [answer.yardstick_in_words(row, _name_of(result, row["against"]))] if row else []


def explanation_of(result: TuneResult) -> list[str]:
    if not result.ablation:
        return []
    name = _name_of(result, result.ablation[-1]["pipeline"])
    steps = SHOWN_STEPS if len(result.shortlist) == 1 else SHOWN_STEPS_OF_A_FRONT
    return answer.explanation_lines(result.ablation, result.shortlist, name, steps)


def _name_of(result: TuneResult, pipeline: str) -> str:
    if len(result.shortlist) == 1:
        return answer.SINGLE
    return answer.letters_of(result.shortlist).get(pipeline, pipeline)
