"""Declare `3opt` (section 6)."""

from qtsp.engines.moves.three_opt import (
    three_opt,
)
from qtsp.kernels.arrays import Tour
from qtsp.model.context import Context
from qtsp.model.method import improvement


@improvement("3opt", max_n=3000, rough_seconds=0.1)
def three_opt_method(context: Context, tour: Tour) -> Tour:
    """Cut up to three edges and reconnect, while that lowers the cost."""
    return three_opt(context.costs, tour, context.stop_flag)
