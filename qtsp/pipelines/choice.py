"""Ask a store which pipeline to run. A higher layer answers, through an entry point."""

import math
import os
from importlib.metadata import entry_points
from typing import NamedTuple

from qtsp.errors import InputError, QtspError
from qtsp.model.instance import Instance
from qtsp.pipelines.pipeline import Pipeline, parse
from qtsp.pipelines.registry import Catalog

DEFAULT_PIPELINE = "anneal"
RESERVE = 0.15  # of the time limit, which the default pipeline gets if the chosen one overruns


class Choice(NamedTuple):
    """This is what to run. Only a choice from a store has a `reason`."""

    pipeline: Pipeline
    reason: str | None = None
    may_overrun: bool = False  # as its time is only expected


def check_time_limit(time_limit: float | None) -> None:
    if time_limit is not None and not 0 < time_limit < math.inf:
        raise InputError(f"the time limit must be a positive number of seconds, not {time_limit}")


def choose(
    pipeline: str | None,
    store: str | os.PathLike[str] | None,
    instance: Instance,
    time_limit: float | None,
    catalog: Catalog,
    sweep: str | None = None,
    study: str | None = None,
) -> Choice:
    """Return the pipeline that is named, or the store's best for this instance and time."""
    check_time_limit(time_limit)
    if sweep is not None and study is not None:
        raise InputError("one sweep or one study chooses the pipeline, so give one of the two")
    if store is None and (sweep, study) != (None, None):
        raise InputError("a sweep or a study is in a store, so give that too")
    if store is None:
        return Choice(parse(DEFAULT_PIPELINE if pipeline is None else pipeline, catalog))
    if pipeline is not None:
        raise InputError("a store chooses the pipeline, so give one of the two, not both")
    if time_limit is None:
        raise InputError("a store chooses the best pipeline within a time, so give a time limit")
    for entry in entry_points(group="qtsp.choosers", name="store"):
        return entry.load()(store, instance, time_limit, catalog, sweep, study)
    raise QtspError("this installation of qtsp cannot read a store; install it again")
