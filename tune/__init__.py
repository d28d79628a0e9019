"""This package does algorithm configuration for two objectives, ratio and time, as Optuna studies.

`run` does a study. The names in `__all__` are the public interface, and the submodules are private.
`study` joins the stages, which have a folder each: `planning`, `running`, which asks a `search`
what to run, and `concluding`. The last two write the study's `records`. Its answer is then read
from the store, as a `result` or for the `screen`. `dashboard` shows sweeps and studies.
"""

from typing import TYPE_CHECKING

from qtsp.lazy import lazy_exports

if TYPE_CHECKING:
    from tune.result import TuneResult
    from tune.study import run

    __version__: str

_MODULES = {"TuneResult": ".result", "run": ".study"}
__all__ = ["TuneResult", "run"]
if not TYPE_CHECKING:  # or a type checker would accept any name
    __getattr__, __dir__ = lazy_exports(__name__, _MODULES)
