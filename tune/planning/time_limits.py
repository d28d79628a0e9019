"""Decide whether a study's time limit only caps its runs, or is the time that they are given.

A method that searches until its deadline can be tuned only in the second way.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace

from qtsp.model.method import Method
from qtsp.pipelines.pipeline import methods_of
from qtsp.pipelines.plugins.program import Command
from qtsp.pipelines.plugins.python import PluginFunction
from qtsp.pipelines.timeouts import GRACE
from storage.catalog.calls import latest_call
from storage.files.sql import Database
from tune.planning.plan import StudyPlan


def with_time_limit(
    plans: list[StudyPlan], database: Database, notify: Callable[[str], None]
) -> list[StudyPlan]:
    """Give the runs a single target's time, if the limit is that time or a method asks for one."""
    spec = plans[0].spec
    limits = plans[0].limits
    if not spec.target.is_single:
        return plans
    templates = [template for plan in plans for template in plan.space.templates]
    readers = _deadline_readers(methods_of(templates))
    is_open = "time_limit" not in spec.model_fields_set
    if readers and is_open and not _began_capped(spec.name, database):
        limits = limits._replace(time_limit=spec.target.high)
        notify(
            f"{', '.join(readers)} may search until a deadline, so every run is given "
            f"time_limit = {spec.target.high:g}, which is the target"
        )
    if limits.time_limit and limits.time_limit <= GRACE * spec.target.high:
        limits = limits._replace(stops_at_limit=True)
    return [replace(plan, limits=limits) for plan in plans]


def _deadline_readers(methods: Iterable[Method]) -> list[str]:
    """Name the user's methods that look at their deadline."""
    return sorted(each.name for each in methods if _reads_deadline(each))


def _reads_deadline(method: Method) -> bool:
    function = method.function
    if isinstance(function, Command):
        return function.uses("time_limit")
    return isinstance(function, PluginFunction) and function.bundle.mentions(b"deadline")


def _began_capped(name: str, database: Database) -> bool:
    """Tell whether a study exists whose limit was a cap, and which could not go on with another."""
    earlier = latest_call(database, name, "study")
    return earlier is not None and not earlier["details"].get("stops_at_limit")
