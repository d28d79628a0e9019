"""Declare `cif` (section 3.2)."""

from qtsp.engines.moves.insertion import cheapest_insertion
from qtsp.kernels.arrays import Tour
from qtsp.model.context import Context
from qtsp.model.method import construction


@construction("cif", directed=True, paths=True)
def cif(context: Context) -> Tour:
    """Build a tour by cheapest insertion, from the start triangle of Fischer et al."""
    return cheapest_insertion(context)
