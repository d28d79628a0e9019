"""Sweeps: a spec becomes a plan, the plan runs on Ray, and the rows go to a store.

The names in `__all__` are the public interface; submodules are private.
"""

from qtsp.lazy import lazy_exports

_MODULES = {"SweepResult": ".sweep", "report": "storage.report.build", "run": ".sweep"}
__all__ = list(_MODULES)
__getattr__ = lazy_exports(__name__, _MODULES)
