"""Solve a restricted LP with HiGHS, with each dual held within one temperature of where it is.

This is the box step of `lp.relaxation` with rows for the cuts. That one builds its matrix without
SciPy, whose import would take longer than a small instance's whole LP.
"""

import numpy as np

from qtsp.engines.cutting.restricted_lp import RestrictedLP
from qtsp.engines.cutting.smoothing import Ascent
from qtsp.engines.lp.highs import LinearProgram
from qtsp.kernels.arrays import Floats
from qtsp.kernels.deadline import Deadline


def solve_restricted_lp(
    restricted: RestrictedLP, rhs: Floats, cut_duals: Floats, deadline: Deadline
) -> Ascent | None:
    """Return None at the deadline."""
    from scipy import sparse

    n = len(restricted.starts) - 1
    edges = len(restricted.heads) // 2
    triples = len(restricted.reduced)
    ones = np.ones(triples)
    every = np.arange(triples + 1)
    on_arcs = sparse.csc_array(
        (ones.repeat(2), restricted.arcs.ravel(), 2 * every), (2 * edges, triples)
    ).tocsr()
    on_slots = sparse.vstack([on_arcs, sparse.identity(triples)])
    cuts = sparse.csr_array(
        (restricted.factors, restricted.slots, restricted.rows), (len(rhs), on_slots.shape[0])
    )
    vertices = sparse.csr_array((ones, every[:-1], restricted.starts), (n, triples))
    matrix = sparse.vstack([on_arcs[::2] - on_arcs[1::2], cuts @ on_slots, vertices])

    program = LinearProgram(np.concatenate([np.zeros(edges), rhs, np.ones(n)]), presolve="off")
    program.add_sparse_columns(restricted.reduced, sparse.csc_array(matrix))
    boxed = np.arange(edges + len(rhs))[:, None]
    program.add_columns(np.append(np.ones(edges), np.minimum(cut_duals, 1)), boxed, np.array(1.0))
    program.add_columns(np.ones(len(boxed)), boxed, np.array(-1.0))
    if not program.solve(deadline):
        return None
    shifts = -program.duals[: len(boxed)]
    primal = on_slots @ program.values[:triples]
    return Ascent(
        edge_shifts=shifts[:edges],
        cut_shifts=shifts[edges:],
        primal=primal.astype(np.float32),
        slacks=rhs - cuts @ primal,
        value=program.objective,
    )
