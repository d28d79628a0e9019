"""`3opt` (section 6)."""

from qtsp.engines.moves.three_opt import (
    descend_three,
)
from qtsp.kernels.arrays import Tour
from qtsp.model.context import Context
from qtsp.model.method import improvement


@improvement("3opt", max_n=3000, rough_seconds=0.1)
def three_opt(context: Context, tour: Tour) -> Tour:
    """Cut up to three edges and reconnect, while that lowers the cost."""
    return descend_three(context.costs, tour, context.stop)
