"""Heuristics and bounds for the quadratic travelling salesman problem.

The names in `__all__` are the public interface; submodules are private.
"""

from qtsp.lazy import lazy_exports

_MODULES = {
    "Bound": ".solving",
    "Context": ".model.context",
    "InputError": ".errors",
    "Instance": ".model.instance",
    "Param": ".model.method",
    "QtspError": ".errors",
    "Solution": ".solving",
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
__all__ = list(_MODULES)
__getattr__ = lazy_exports(__name__, _MODULES)
