"""Define the result of `tune.run`, which holds a study's answer, and how a notebook shows it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, cast

from qtsp.io.formatting import Row
from qtsp.io.notebook import data_frame, html_figure, html_lines, html_table
from storage.analysis.curves.panels import Curves
from storage.analysis.studies import hypervolumes
from storage.answers.contest import ContestAnswer
from storage.answers.rows import AblationRow, AdviceRow, SizeRow, TrialRow, YardstickRow
from storage.answers.study import StudyAnswer
from storage.answers.words import Block, blocks_of
from storage.result_rows import StandingRow, UnrankedRow
from storage.states import TrialState

_NOT_IN_A_FRAME = ("id", "study", "study_id", "created", "params", "study_cpu_seconds")


class _Display(NamedTuple):
    """What a result has for a notebook. It is no field, so that its JSON and text stay short."""

    blocks: list[Block]
    trials: list[Row]
    curves: list[Curves]


@dataclass(frozen=True)
class TuneResult:
    """The answer of a study. Its rows come quickest first.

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
        advice: What to run for each span of time, on instances like the study's.
        failed_tests: The runs on test instances that ended in an error or a crash.
        ablation: The changes that lead from the defaults to the shortlist's best member, the
            most helpful first, each with its share of the gain.
        command: A `qtsp solve` command for that pipeline, with FILE in place of an instance. A
            method that exists only in memory has none.
        shortlist: About five pipelines with which a user gives up least, over all sizes and times.
            If the sizes differ, the times here are for the middle one.
        by_size: What each of those does, at the sizes at which it is worth running.
        yardstick: How `anneal` fares beside the best of them, unless it is in the space.
        contenders: The result of each of the spec's `spaces` that has one. The study's own front
            and defaults are then those of all of them together, and it has no advice of its own.
        standings: Who is best at each size and time, on the test instances, and by how much.
        infeasible: The trials that ended because a run found no legal tour.
        left_out: The instances that give no ratio, by name, each with the reason.
        unranked: The contenders that have no standing at some size and time, each with the reason.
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
    unranked: list[UnrankedRow] = field(default_factory=list, kw_only=True)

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
            for row in self._display.trials
        ]
        return data_frame(rows)

    @property
    def _display(self) -> _Display:
        return vars(self).get("_shown", _Display([], [], []))

    def _repr_html_(self) -> str:
        from storage.report.curve_charts import quality_chart
        from storage.report.for_print import figure_of
        from storage.report.study_charts import front_chart

        blocks, trials, curves = self._display
        charts = [quality_chart(each) for each in curves]
        if not self.contenders and (rated := [row for row in trials if row["ratio"]]):
            charts = [front_chart(rated)]
        parts = [html_lines(f"Study {self.study}")]
        parts += [html_lines(*block.lines) + html_table(block.table) for block in blocks]
        return "".join(parts + [html_figure(figure_of(chart), chart.title) for chart in charts])


def result_of(answer: StudyAnswer | ContestAnswer, left_out: Row | None = None) -> TuneResult:
    """Lay an answer out as plain data."""
    left_out = answer.details.get("left_out", left_out or {})
    if isinstance(answer, StudyAnswer):
        volumes = hypervolumes(answer.judged(answer.front), answer.judged(answer.defaults))
        own: Row = {
            "advice": answer.advice,
            "failed_tests": answer.failed_tests,
            "ablation": answer.ablation,
            "command": answer.command_for(answer.best),
            "shortlist": answer.shortlist,
            "by_size": answer.by_size,
            "yardstick": answer.details.get("yardstick"),
        }
    else:
        volumes = hypervolumes(answer.front, answer.defaults)
        answered = {name: one for name, one in answer.contenders.items() if one.front or one.chosen}
        own = {
            "failed_tests": sum(one.failed_tests for one in answered.values()),
            "contenders": {name: result_of(one, left_out) for name, one in answered.items()},
            "standings": answer.standings,
            "unranked": [row for contest in answer.contests for row in contest.unranked],
        }
    result = TuneResult(
        study=answer.name,
        front=[_trial_row(row) for row in answer.front],
        defaults=[_trial_row(row) for row in answer.defaults],
        trials=len(answer.trials),
        failed=sum(row["state"] == TrialState.FAILED for row in answer.trials),
        cpu_seconds=answer.cpu_seconds,
        hypervolume=volumes[0],
        default_hypervolume=volumes[1],
        infeasible=sum(row["state"] == TrialState.INFEASIBLE for row in answer.trials),
        left_out=left_out,
        **own,
    )
    curves = answer.curves if isinstance(answer, ContestAnswer) else []
    vars(result)["_shown"] = _Display(blocks_of(answer), answer.trials, curves)
    return result


def _trial_row(trial: Row) -> TrialRow:
    row = trial | {"runs": trial["instances"]}
    return cast(TrialRow, {name: row[name] for name in TrialRow.__annotations__})
