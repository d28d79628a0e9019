"""Define what a search is asked, and what it answers."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple, Protocol

from qtsp.pipelines.pipeline import Pipeline
from storage.states import TrialState


class Run(NamedTuple):
    """This asks for a pipeline to be run on one training instance."""

    pipeline: Pipeline
    instance: int  # its index among the training instances


class RunState(StrEnum):
    """This is what a search needs to know of how a run ended."""

    OK = "ok"
    CAPPED = "capped"  # it met the time limit
    INFEASIBLE = "infeasible"  # it found no legal tour
    FAILED = "failed"


class RunResult(NamedTuple):
    """This is what one run measured."""

    state: RunState
    log_ratio: float = math.nan
    seconds: float = 0.0


class Estimate(NamedTuple):
    """This is what a pipeline would give on new instances. It is no measurement."""

    ratio: float
    seconds: float
    low: float | None = None  # the ratio's 95% interval
    high: float | None = None


@dataclass(kw_only=True)
class TrialSummary:
    """This describes a trial as it stands."""

    number: int
    first_number: int  # of the trial that it repeats, or its own
    pipeline: str
    params: dict[str, Any]
    state: TrialState
    is_default: bool
    log_ratios: list[float]
    seconds: list[float]
    cpu_seconds: float
    estimate: Estimate | None = None
    on_front: bool = False
    is_balanced: bool = True  # whether its runs have the sizes in about their true shares


class Search(Protocol):
    """This chooses runs, and learns from their results."""

    @property
    def share_used(self) -> float: ...

    def ask(self, max_in_flight: int, workers: int = 1) -> list[Run]:
        """Return what to run next. With `max_in_flight` runs, all workers would be busy.

        The search has ended when it gives nothing and has been told of all its runs.
        """

    def tell(self, run: Run, run_result: RunResult) -> None: ...

    def summaries(self) -> list[TrialSummary]: ...

    def close(self, ended: bool) -> None:
        """Leave Optuna's study with no trial running."""
