"""Define what the three exact searches have in common."""

from typing import NamedTuple

from qtsp.kernels.arrays import Tour
from qtsp.model.context import Context
from qtsp.model.costs import tour_cost
from qtsp.model.reduction import ceiling

UNLIMITED = 2**62  # as a limit on effort
ABOVE_THE_CEILING = 1.1  # by more than a search's tolerance on the penalties


class SearchResult(NamedTuple):
    """This is what an exact search found, and whether it ran to its end."""

    tour: Tour | None  # None if nothing beats the cutoff
    bound: float  # on any tour's cost, to within the search's tolerance of the cutoff
    proved: bool


def cost_to_beat(context: Context, tour: Tour) -> float:
    """Return a tour's cost to the kernels. With a forbidden turn, only tours without one count."""
    return min(tour_cost(context.costs, tour), ABOVE_THE_CEILING * ceiling(context.instance))
