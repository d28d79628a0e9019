"""Optuna studies with two objectives, ratio and time, raced over instances.

The names in `__all__` are the public interface; submodules are private.
"""

from qtsp.lazy import lazy_exports

_MODULES = {"TuneResult": ".study", "run": ".study"}
__all__ = list(_MODULES)
__getattr__ = lazy_exports(__name__, _MODULES)
