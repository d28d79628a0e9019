"""Declare `2opt` (section 6)."""

from qtsp.engines.moves.two_opt import two_opt
from qtsp.kernels.arrays import Tour
from qtsp.model.context import Context
from qtsp.model.method import improvement


@improvement("2opt", paths=True)
def two_opt_method(context: Context, tour: Tour) -> Tour:
    """Reverse a segment while that lowers the cost."""
    return two_opt(context.costs, tour, context.stop_flag)
