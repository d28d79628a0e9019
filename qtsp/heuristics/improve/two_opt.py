"""`2opt` (section 6)."""

from qtsp.engines.moves.two_opt import descend
from qtsp.kernels.arrays import Tour
from qtsp.model.context import Context
from qtsp.model.method import improvement


@improvement("2opt")
def two_opt(context: Context, tour: Tour) -> Tour:
    """Reverse a segment while that lowers the cost."""
    return descend(context.costs, tour, context.stop)
