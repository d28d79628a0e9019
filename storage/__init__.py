"""This package keeps runs in a store of Parquet files, and answers questions about them.

`open` gives a `Store`. The names in `__all__` are the public interface, and the submodules are
private. `files` reads and writes, `analysis` computes rankings and statistics, and `report` draws
them. `housekeeping` deletes, renames and copies experiments. `surrogate` is the model that predicts
runs, for answers by size and for the tuner.
"""

from typing import TYPE_CHECKING

from qtsp.lazy import lazy_exports

if TYPE_CHECKING:
    from storage.errors import StoreError
    from storage.store import Store, open

    __version__: str

_MODULES = {"Store": ".store", "StoreError": ".errors", "open": ".store"}
__all__ = ["Store", "StoreError", "open"]
if not TYPE_CHECKING:  # or a type checker would accept any name
    __getattr__, __dir__ = lazy_exports(__name__, _MODULES)
