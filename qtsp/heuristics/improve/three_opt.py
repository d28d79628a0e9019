"""Declare `3opt` (section 6), and `or3opt`, which makes only its move that reverses nothing."""

from qtsp.engines.moves.three_opt import three_opt
from qtsp.kernels.arrays import Tour
from qtsp.model.context import Context
from qtsp.model.method import improvement


@improvement("3opt", max_n=3000, rough_seconds=0.1, paths=True)
def three_opt_method(context: Context, tour: Tour) -> Tour:
    """Cut up to three edges and reconnect, while that lowers the cost."""
    return three_opt(context.costs, tour, context.stop_flag, False)


@improvement("or3opt", max_n=3000, rough_seconds=0.05, directed=True, paths=True)
def or_three_opt(context: Context, tour: Tour) -> Tour:
    """Swap two adjacent segments while that lowers the cost. It keeps their direction."""
    return three_opt(context.costs, tour, context.stop_flag, True)
