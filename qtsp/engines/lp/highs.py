"""Hand linear programs straight to HiGHS, where a PuLP model would cost more than the solve."""

from typing import Any

import highspy
import numpy as np

from qtsp.errors import MethodError
from qtsp.kernels.arrays import Flags, Floats, Ints
from qtsp.kernels.deadline import Deadline


class LinearProgram:
    """This minimises over non-negative columns, subject to rows that equal `targets`."""

    def __init__(self, targets: Floats, **options: str | int) -> None:
        self._highs = highspy.Highs()
        # HiGHS fixes its thread count at a process's first solve, so it is always 1.
        for name, value in {"output_flag": False, "threads": 1, **options}.items():
            self.set_option(name, value)
        none = np.empty(0, np.int32)
        starts = np.zeros(len(targets), np.int32)
        self._highs.addRows(len(targets), targets, targets, 0, starts, none, np.empty(0))

    def set_option(self, name: str, value: str | int) -> None:
        self._highs.setOptionValue(name, value)

    def add_columns(self, costs: Floats, rows: Ints, entries: Floats) -> None:
        """Add columns. `rows` and `entries` hold one line per column."""
        count, height = rows.shape
        starts = np.arange(count, dtype=np.int32) * height
        lower = np.zeros(count)
        upper = np.full(count, highspy.kHighsInf)
        flat = rows.ravel().astype(np.int32), np.broadcast_to(entries, rows.shape).ravel()
        self._highs.addCols(count, costs, lower, upper, rows.size, starts, *flat)

    def add_sparse_columns(self, costs: Floats, matrix: Any) -> None:
        """Add the columns of one of SciPy's compressed column matrices."""
        lower = np.zeros(len(costs))
        upper = np.full(len(costs), highspy.kHighsInf)
        indices = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        self._highs.addCols(len(costs), costs, lower, upper, matrix.nnz, *indices, matrix.data)

    def add_sparse_rows(self, most: Floats, matrix: Any) -> None:
        """Add the rows of one of SciPy's compressed row matrices, each with an upper limit."""
        lower = np.full(len(most), -highspy.kHighsInf)
        indices = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        self._highs.addRows(len(most), lower, most, matrix.nnz, *indices, matrix.data)

    def allow_only(self, is_allowed: Flags) -> None:
        """Hold each column at 0 unless it is allowed."""
        count = len(is_allowed)
        upper = np.where(is_allowed, highspy.kHighsInf, 0.0)
        self._highs.changeColsBounds(
            count, np.arange(count, dtype=np.int32), np.zeros(count), upper
        )

    def require_at_least(self, least: float, plus: Ints, minus: Ints | None = None) -> None:
        """Add a row: the `plus` columns, less the `minus` columns, add up to at least `least`."""
        columns = (plus if minus is None else np.append(plus, minus)).astype(np.int32)
        signs = np.where(np.arange(len(columns)) < len(plus), 1.0, -1.0)
        self._highs.addRow(least, highspy.kHighsInf, len(columns), columns, signs)

    def solve(self, deadline: Deadline) -> bool:
        """Solve to optimality, or return False at the deadline."""
        status = self._run(deadline)
        if status == highspy.HighsModelStatus.kTimeLimit:
            return False
        if status != highspy.HighsModelStatus.kOptimal:
            raise MethodError(f"HiGHS ended with {self._highs.modelStatusToString(status)!r}")
        return True

    def approximate_duals(self, deadline: Deadline) -> Floats:
        """Solve as far as the solver comes, and return its duals, however poor they are."""
        self._run(deadline)
        duals = self.duals
        return np.nan_to_num(duals) if len(duals) else np.zeros(self._highs.getNumRow())

    def _run(self, deadline: Deadline) -> Any:
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + deadline.remaining)
        self._highs.run()
        if self._highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
            highspy.Highs.resetGlobalScheduler(True)  # other code here used another thread count
            self._highs.run()
        status = self._highs.getModelStatus()
        if status == highspy.HighsModelStatus.kTimeLimit:
            deadline.cancel()
        return status

    @property
    def objective(self) -> float:
        return self._highs.getObjectiveValue()

    @property
    def values(self) -> Floats:
        return np.array(self._highs.getSolution().col_value)

    @property
    def duals(self) -> Floats:
        return np.array(self._highs.getSolution().row_dual)

    @property
    def reduced_costs(self) -> Floats:
        return np.array(self._highs.getSolution().col_dual)
