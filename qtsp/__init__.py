"""Heuristics and bounds for the quadratic travelling salesman problem.

The names in `__all__` are the public interface; submodules are private.
"""

from qtsp.lazy import lazy_exports

_MODULES = {
    "Bound": "solving",
    "Context": "context",
    "InputError": "errors",
    "Instance": "instance",
    "Param": "method",
    "QtspError": "errors",
    "Solution": "solving",
    "bound": "solving",
    "construction": "method",
    "evaluate": "solving",
    "generate": "generator",
    "improvement": "method",
    "methods": "registry",
    "plot_tour": "plot",
    "read": "io.reader",
    "read_tour": "io.tours",
    "solve": "solving",
    "write_tour": "io.tours",
}
__all__ = list(_MODULES)
__getattr__ = lazy_exports(__name__, _MODULES)
