"""Define the variables and rows of the directed model (Fischer, 2014).

x_ij says that the tour goes from i to j, and y_ijk that it goes on from there to k. The columns
are all the x, a slack for each vertex, and the y of the turns that are allowed. The equations are

    Σ_j x_ij + slack_i = 1,        Σ_k y_ijk = x_ij,        Σ_i y_ijk = x_jk.

The slacks are costly, and no tour has one. They give the LP a solution, and so duals, even where
there is no tour.
"""

from typing import Any, NamedTuple

import numpy as np

from qtsp.kernels.arrays import Flags, Floats, Ints


class Rows(NamedTuple):
    """These are rows of the model: a sparse matrix over all columns, and its right-hand side."""

    matrix: Any
    limits: Floats


class Turns(NamedTuple):
    """These are the turns that have a column, in order of their middle vertex."""

    n: int
    before: Ints
    at: Ints
    after: Ints

    @property
    def first_column(self) -> int:
        return self.n**2 + self.n

    @property
    def columns(self) -> Ints:
        return self.first_column + np.arange(len(self.at))

    def arc(self, tail: Ints, head: Ints) -> Ints:
        """Return the columns of some x."""
        return tail * self.n + head

    def only(self, kept: Flags) -> "Turns":
        return Turns(self.n, self.before[kept], self.at[kept], self.after[kept])

    def rows(self, limits: Floats, *entries: tuple[Any, Ints, float]) -> Rows:
        """Make rows from groups of entries, each of which has its rows, columns and one value."""
        from scipy import sparse  # slow to import, and few commands need it

        rows, columns, values = (
            np.concatenate(parts)
            for parts in zip(*(np.broadcast_arrays(*each) for each in entries), strict=True)
        )
        shape = len(limits), self.first_column + len(self.at)
        return Rows(sparse.csr_array((values, (rows, columns)), shape), limits)


def turns_of(is_allowed: Flags) -> Turns:
    at, before, after = np.nonzero(is_allowed)
    return Turns(len(is_allowed), before, at, after)


def equations(turns: Turns) -> Rows:
    n = turns.n
    arcs = np.arange(n**2)
    leaving = n + arcs
    arriving = n + n**2 + arcs
    return turns.rows(
        np.append(np.ones(n), np.zeros(2 * n**2)),
        (arcs // n, arcs, 1.0),
        (np.arange(n), n**2 + np.arange(n), 1.0),
        (leaving, arcs, -1.0),
        (arriving, arcs, -1.0),
        (leaving[turns.arc(turns.before, turns.at)], turns.columns, 1.0),
        (arriving[turns.arc(turns.at, turns.after)], turns.columns, 1.0),
    )


def stacked(parts: list[Rows]) -> Rows:
    from scipy import sparse

    matrix = sparse.vstack([part.matrix for part in parts], format="csr")
    return Rows(matrix, np.concatenate([part.limits for part in parts]))
