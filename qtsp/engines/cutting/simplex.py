"""Solves a core with HiGHS, with each dual held within one temperature of where it is."""

import numpy as np

from qtsp.engines.cutting.core import Core
from qtsp.engines.cutting.smoothing import Ascent
from qtsp.engines.lp.highs import LinearProgram
from qtsp.kernels.arrays import Floats
from qtsp.kernels.deadline import Deadline


def solve_core(core: Core, limits: Floats, cut_duals: Floats, deadline: Deadline) -> Ascent | None:
    """Return None at the deadline."""
    from scipy import sparse

    n, edges, triples = len(core.starts) - 1, len(core.heads) // 2, len(core.reduced)
    ones, every = np.ones(triples), np.arange(triples + 1)
    on_arcs = sparse.csc_array(
        (ones.repeat(2), core.arcs.ravel(), 2 * every), (2 * edges, triples)
    ).tocsr()
    on_slots = sparse.vstack([on_arcs, sparse.identity(triples)])
    cuts = sparse.csr_array((core.factors, core.slots, core.rows), (len(limits), on_slots.shape[0]))
    vertices = sparse.csr_array((ones, every[:-1], core.starts), (n, triples))
    matrix = sparse.vstack([on_arcs[::2] - on_arcs[1::2], cuts @ on_slots, vertices])

    program = LinearProgram(np.concatenate([np.zeros(edges), limits, np.ones(n)]), presolve="off")
    program.add_sparse_columns(core.reduced, sparse.csc_array(matrix))
    boxed = np.arange(edges + len(limits))[:, None]
    program.add_columns(np.append(np.ones(edges), np.minimum(cut_duals, 1)), boxed, np.array(1.0))
    program.add_columns(np.ones(len(boxed)), boxed, np.array(-1.0))
    if not program.solve(deadline):
        return None
    shifts, shares = -program.duals[: len(boxed)], on_slots @ program.values[:triples]
    return Ascent(
        shifts[:edges],
        shifts[edges:],
        shares.astype(np.float32),
        limits - cuts @ shares,
        program.objective,
    )
