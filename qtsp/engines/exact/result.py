"""Define what the three exact searches have in common."""

from typing import NamedTuple

from qtsp.kernels.arrays import Tour

UNLIMITED = 2**62  # as a limit on effort


class SearchResult(NamedTuple):
    """This is what an exact search found, and whether it ran to its end."""

    tour: Tour | None  # None if nothing beats the cutoff
    bound: float  # on any tour's cost, to within the search's tolerance of the cutoff
    proved: bool
