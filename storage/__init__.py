"""The Parquet store of runs, and what can be read from it.

The names in `__all__` are the public interface; submodules are private.
"""

from qtsp.lazy import lazy_exports

_MODULES = {"Store": ".store", "StoreError": ".errors", "open": ".store"}
__all__ = list(_MODULES)
__getattr__ = lazy_exports(__name__, _MODULES)
