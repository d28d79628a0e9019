"""This package does algorithm configuration for two objectives, ratio and time, as Optuna studies.

`run` does a study. The names in `__all__` are the public interface, and the submodules are private.
A `spec` gives a `plan`, or one for each of its `contenders`, and `study` carries them out, on the
instances that pass its `screening`. In the `main_loop`, a `driver` asks its `search` for runs, and
the `evaluator` has them done. `locking` and `journal` keep the study in its `journal_files`, and
`calls` and `trial_rows` store it. The `conclusion` tests a `recommendation` and the `yardstick`,
and gives the `result`, with `advice`, an `explanation` and `notices`. `answer` puts that in words,
and `screen` lays them out. `dashboard` shows sweeps and studies in a browser.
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
