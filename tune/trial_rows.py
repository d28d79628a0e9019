"""How a study's trials stand, as rows of the store's `trials` table."""

import json
import math
from statistics import fmean
from typing import Any

import numpy as np

from qtsp.kernels.sources import digest
from storage.analysis.statistics import student_interval
from storage.analysis.studies import within_reach
from storage.files.schema import Row
from sweeps.session import Session
from tune.search.terms import Standing
from tune.search.trials import FAILURES
from tune.spec import StudyPlan

TEST_COLUMNS = ("test_ratio", "test_ratio_low", "test_ratio_high", "test_seconds")
ESTIMATE_COLUMNS = (
    "estimated_ratio",
    "estimated_seconds",
    "estimated_ratio_low",
    "estimated_ratio_high",
)


class TrialRows:
    """Writes a trial's row whenever it has changed."""

    def __init__(self, plan: StudyPlan, study_id: str | None, session: Session) -> None:
        self._plan, self._study_id, self._session = plan, study_id, session
        stored = session.database.query("FROM trials WHERE study = ?", [plan.spec.name]).to_pylist()
        self._written: dict[int, Row] = {row["number"]: row for row in stored}

    @property
    def tested(self) -> set[int]:
        """The numbers of the trials whose rows have test columns."""
        return {number for number, row in self._written.items() if row["test_ratio"]}

    def publish(self, standings: list[Standing], tested: dict[int, Row] | None = None) -> list[Row]:
        """`tested` has the test columns by trial. Until then, only the front's estimates are kept
        current, since every run moves them all.
        """
        spent, rows = sum(standing.cpu_seconds for standing in standings), []
        for standing in standings:
            row = old = self._written.get(standing.number, {})
            tests = {name: old.get(name) for name in TEST_COLUMNS} | (tested or {}).get(
                standing.number, {}
            )
            tests = within_reach(tests, self._plan.reference.kind)
            if _has_changed(old, standing, tests, final=tested is not None):
                row = within_reach(self._row(standing, spent) | tests, self._plan.reference.kind)
                self._written[standing.number] = row
                self._session.writer.add("trials", row)
            rows.append(row)
        return rows

    def _row(self, standing: Standing, spent: float) -> Row:
        name, measured = self._plan.spec.name, standing.state not in FAILURES
        interval = measured_interval(standing) if measured else (None,) * 3
        estimate: Any = standing.estimate or (None,) * 4
        return {
            "id": digest(name, standing.first_number),
            "study": name,
            "study_id": self._study_id,
            "number": standing.number,
            "metric": self._plan.train[0].metric,
            "pipeline": standing.pipeline,
            "params": json.dumps(standing.params),
            "state": standing.state,
            "is_default": standing.is_default,
            "on_front": standing.on_front,
            "instances": len(standing.seconds),
            **dict(zip(("ratio", "ratio_low", "ratio_high"), interval, strict=True)),
            "seconds": fmean(standing.seconds) if measured else None,
            **dict(zip(ESTIMATE_COLUMNS, estimate, strict=True)),
            "cpu_seconds": standing.cpu_seconds,
            "study_cpu_seconds": spent,
        }


def measured_interval(standing: Standing) -> tuple[float, float | None, float | None]:
    """Return a trial's ratio on the training instances that it met, and its 95% interval."""
    return student_interval(np.array(standing.log_ratios), were_selected=not standing.is_default)


def _has_changed(old: Row, standing: Standing, tests: Row, final: bool) -> bool:
    facts = (standing.state, len(standing.seconds), standing.on_front)
    if not old or facts != (old["state"], old["instances"], bool(old["on_front"])):
        return True
    if any(old[name] != value for name, value in tests.items()):
        return True
    if final and standing.is_default and old["ratio_low"] is None and len(standing.seconds) > 1:
        return standing.state not in FAILURES  # a row of format 1
    if standing.estimate is None or standing.state == "raced" or not (final or standing.on_front):
        return False
    if final and not math.isclose(
        old["estimated_ratio_high"] or 0, standing.estimate.high or 0, rel_tol=1e-6
    ):
        return True
    return not math.isclose(old["estimated_ratio"] or 0, standing.estimate.ratio, rel_tol=1e-6)
