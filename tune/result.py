"""Define a study's answer, and how it reads in a terminal and in a notebook."""

from dataclasses import dataclass, field
from typing import Any

from qtsp.io.formatting import Row
from qtsp.io.notebook import data_frame, html_figure, html_lines, html_table
from storage.analysis.studies import trial_table
from tune.advice import in_words
from tune.explanation import ablation_in_words
from tune.result_rows import AblationRow, AdviceRow, TrialRow

_NOT_IN_A_FRAME = ("id", "study", "study_id", "created", "params", "study_cpu_seconds")


@dataclass(frozen=True)
class TuneResult:
    """This is the answer of a study. Its rows come quickest first.

    A notebook displays it as a short table, a figure and the advice.

    Attributes:
        study: The study's name.
        front: The pipelines that no other beats in both ratio and time. With a single
            `target_seconds`, it is the one best pipeline within that time.
        defaults: Each construction and improvement at its default values.
        trials: How many pipelines were tried.
        failed: The trials that ended in an error or a crash.
        cpu_seconds: What the trials' runs took.
        hypervolume: The area that the front dominates, in ratio × decades of seconds. It is
            on the test instances, if there are any.
        default_hypervolume: The same for the defaults.
        advice: What to run for each span of time.
        failed_tests: The runs on test instances that ended in an error or a crash.
        ablation: The changes that lead from the defaults to the best member of the front, the
            most helpful first.
        command: A `qtsp solve` command for that member, with FILE in place of an instance. A
            method that exists only in memory has none.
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
        parts = [html_lines(heading), html_table(short_table(self.front))]
        if rated := [row for row in self._all_trials if row["ratio"]]:
            chart = front_chart(rated)
            parts.append(html_figure(figure_of(chart), chart.title))
        parts.append(html_lines(*map(in_words, self.advice)))
        return "".join([*parts, html_lines(*explanation_of(self))])


def with_trials(result: TuneResult, trials: list[Row]) -> TuneResult:
    """Attach all the trials. They are no field, so that the result's JSON and text stay short."""
    vars(result)["_trials"] = trials
    return result


def short_table(trials: list[TrialRow]) -> list[Row]:
    """Leave out the measured interval where there is the model's, so that a row fits a line."""
    table = trial_table(trials)
    for row in table:
        if "model's 95%" in row:
            row.pop("95% interval", None)
    return table


def explanation_of(result: TuneResult) -> list[str]:
    if not result.ablation:
        return []
    which = "" if len(result.front) == 1 else f" of {result.ablation[-1]['pipeline']}"
    heading = f"Where the gain{which} comes from, one change after another"
    best = result.ablation[-1]["pipeline"]
    lows = [row["gain_low"] or 0 for row in result.advice if row["pipeline"] == best]
    doubt = (
        []
        if max(lows, default=0) > 0
        else ["The runs showed no overall gain, so these may be noise."]
    )
    return [heading, *ablation_in_words(result.ablation), *doubt]
