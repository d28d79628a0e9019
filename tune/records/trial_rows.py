"""Record how a study's trials stand, as rows of the store's `trials` table."""

import json
import math
from statistics import fmean

import numpy as np

from qtsp.io.formatting import Row
from qtsp.kernels.hashing import digest
from storage.analysis.studies import within_reach
from storage.states import TrialState
from storage.statistics import SELECTED, student_interval
from sweeps.session import Session
from tune.planning.plan import StudyPlan
from tune.records.locking import LockedStudy
from tune.search.base import TrialSummary
from tune.search.trials import FAILURES

TEST_COLUMNS = ("test_ratio", "test_ratio_low", "test_ratio_high", "test_seconds")


class TrialRows:
    """This writes a trial's row whenever it has changed."""

    def __init__(self, plan: StudyPlan, locked: LockedStudy, session: Session) -> None:
        self._plan = plan
        self._study_id = locked.id
        self._first_name = locked.journal.first_name
        self._session = session
        stored = session.database.rows("FROM trials WHERE study = ?", plan.name)
        self._written: dict[int, Row] = {row["number"]: row for row in stored}

    @property
    def tested(self) -> set[int]:
        """Return the numbers of the trials whose rows have test columns."""
        return {number for number, row in self._written.items() if row["test_ratio"]}

    def publish(self, summaries: list[TrialSummary], tested: dict[int, Row] | None = None) -> None:
        """Write the rows that have changed.

        `tested` has the test columns by trial, and marks the study's end. Until then, only the
        front's estimates are kept current, since every run moves them all. A trial that lost its
        race keeps the row that it ended with.
        """
        spent = sum(summary.cpu_seconds for summary in summaries)
        for summary in summaries:
            old = self._written.get(summary.number, {})
            is_settled = tested is None or summary.state == TrialState.RACED
            if is_settled and not _has_moved(old, summary):
                continue
            tested_before = old if old.get("pipeline") == summary.pipeline else {}
            tests = {name: tested_before.get(name) for name in TEST_COLUMNS}
            tests |= (tested or {}).get(summary.number, {})
            row = within_reach(self._row(summary, spent) | tests, self._plan.reference.kind)
            if _differs(old, row):
                self._written[summary.number] = row
                self._session.writer.add("trials", row)

    def _row(self, summary: TrialSummary, spent: float) -> Row:
        measured = summary.state not in FAILURES
        interval = measured_interval(summary) if measured else (None,) * 3
        estimate = summary.estimate
        return {
            "id": digest(self._first_name, summary.first_number),
            "study": self._plan.name,
            "study_id": self._study_id,
            "number": summary.number,
            "metric": self._plan.train[0].metric,
            "pipeline": summary.pipeline,
            "params": json.dumps(summary.params),
            "state": summary.state.value,
            "is_default": summary.is_default,
            "on_front": summary.on_front,
            "instances": len(summary.seconds),
            **dict(zip(("ratio", "ratio_low", "ratio_high"), interval, strict=True)),
            "seconds": fmean(summary.seconds) if measured else None,
            "estimated_ratio": estimate and estimate.ratio,
            "estimated_seconds": estimate and float(estimate.seconds),
            "estimated_ratio_low": estimate and estimate.low,
            "estimated_ratio_high": estimate and estimate.high,
            "cpu_seconds": summary.cpu_seconds,
            "study_cpu_seconds": spent,
        }


def measured_interval(summary: TrialSummary) -> tuple[float, float | None, float | None]:
    """Return a trial's ratio on the training instances that it met, and its 95% interval.

    There is no interval if those favour some sizes, as it would not be one for the whole set.
    """
    interval = student_interval(np.array(summary.log_ratios), 1 if summary.is_default else SELECTED)
    return interval if summary.is_balanced else (interval[0], None, None)


def _has_moved(old: Row, summary: TrialSummary) -> bool:
    """Tell, without making its row, whether a trial has news that a running study should show."""
    facts = (summary.pipeline, summary.state, len(summary.seconds), summary.on_front)
    if not old or facts != (old["pipeline"], old["state"], old["instances"], bool(old["on_front"])):
        return True
    return summary.on_front and summary.estimate is not None


def _differs(old: Row, new: Row) -> bool:
    """Tell whether a trial's own columns have changed by more than rounding."""

    def is_same(name: str) -> bool:
        if isinstance(old.get(name), float) and isinstance(new[name], float):
            return math.isclose(old[name], new[name], rel_tol=1e-6)
        return old.get(name) == new[name]

    return not all(map(is_same, new.keys() - {"id", "study_cpu_seconds"}))
