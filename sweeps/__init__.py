"""This package runs sweeps: each of some pipelines on each of some instances, on Ray.

`run` does a sweep, and `report` draws its results. The names in `__all__` are the public interface,
and the submodules are private. `specs` makes a plan, of which `sweep` finds what is missing. A
`session` has that done through `execution`, on a `cluster`, and its `recorder` stores the rows.
`cluster_commands` start and stop a cluster, and `cluster_checks` inspect one.
"""

from typing import TYPE_CHECKING

from qtsp.lazy import lazy_exports

if TYPE_CHECKING:
    from storage.report.build import report
    from sweeps.sweep import SweepResult, run

    __version__: str

_MODULES = {"SweepResult": ".sweep", "report": "storage.report.build", "run": ".sweep"}
__all__ = ["SweepResult", "report", "run"]
if not TYPE_CHECKING:  # or a type checker would accept any name
    __getattr__, __dir__ = lazy_exports(__name__, _MODULES)
