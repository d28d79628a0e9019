"""This package solves the quadratic travelling salesman problem, by heuristics and exactly.

In that problem a tour pays for each turn that it makes, and not only for each edge. The heuristics
are those of Staněk, Greistorfer, Ladner and Pferschy (arXiv:1803.03681), and a memetic algorithm of
our own. `read` or `generate` gives an instance, `solve` a tour and `bound` a lower bound.
`construction` and `improvement` declare methods of your own.

The names in `__all__` are the public interface, and the submodules are private. From the top down
they are `cli`, `solving`, `pipelines`, `heuristics`, `engines`, `io`, `model` and `kernels`.
"""

from typing import TYPE_CHECKING

from qtsp.lazy import lazy_exports

if TYPE_CHECKING:
    from qtsp.errors import InputError, QtspError
    from qtsp.io.plot import plot_tour
    from qtsp.io.reader import read
    from qtsp.io.tours import read_tour, write_tour
    from qtsp.model.context import Context
    from qtsp.model.generator import generate
    from qtsp.model.instance import Instance
    from qtsp.model.method import construction, improvement
    from qtsp.model.param import Param
    from qtsp.pipelines.registry import methods
    from qtsp.solution import Bound, Solution
    from qtsp.solving import bound, evaluate, solve

    __version__: str

_MODULES = {
    "Bound": ".solution",
    "Context": ".model.context",
    "InputError": ".errors",
    "Instance": ".model.instance",
    "Param": ".model.param",
    "QtspError": ".errors",
    "Solution": ".solution",
    "bound": ".solving",
    "construction": ".model.method",
    "evaluate": ".solving",
    "generate": ".model.generator",
    "improvement": ".model.method",
    "methods": ".pipelines.registry",
    "plot_tour": ".io.plot",
    "read": ".io.reader",
    "read_tour": ".io.tours",
    "solve": ".solving",
    "write_tour": ".io.tours",
}
__all__ = [
    "Bound",
    "Context",
    "InputError",
    "Instance",
    "Param",
    "QtspError",
    "Solution",
    "bound",
    "construction",
    "evaluate",
    "generate",
    "improvement",
    "methods",
    "plot_tour",
    "read",
    "read_tour",
    "solve",
    "write_tour",
]
if not TYPE_CHECKING:  # or a type checker would accept any name
    __getattr__, __dir__ = lazy_exports(__name__, _MODULES)
