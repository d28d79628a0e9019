"""Choose the best stored pipeline that fits an instance and a time limit on this machine."""

import os
from collections.abc import Iterator
from statistics import NormalDist

import numpy as np
from threadpoolctl import threadpool_limits

from qtsp.errors import QtspError
from qtsp.io.formatting import duration_text
from qtsp.kernels.speed import core_speed
from qtsp.model.instance import Instance
from qtsp.pipelines.choice import DEFAULT_PIPELINE, RESERVE, Choice
from qtsp.pipelines.pipeline import Pipeline, parse
from qtsp.pipelines.registry import Catalog
from qtsp.pipelines.stages import method_names
from qtsp.systems import cpu_model
from storage.analysis.by_size.forecast import Forecast, forecast_of, span_text
from storage.analysis.loading import load_results
from storage.analysis.results import Results
from storage.answers.base import Answer
from storage.answers.contest import answer_of
from storage.catalog.kinds import Kind
from storage.catalog.nodes import stored_nodes, time_scale
from storage.catalog.selections import select, the_study
from storage.files.location import existing
from storage.files.quoting import quoted
from storage.files.sql import Database
from storage.files.versions import MethodsUsed

MARGIN = NormalDist().inv_cdf(0.95)  # standard deviations of log time
START_SECONDS = 3e-4  # that a lone run takes beyond one among many
REACH = 2.0  # the factor of size up to which runs count as knowledge
MOSTLY_IDLE = 0.25  # of the limit; below it, the reason points to the default pipeline


def choose(
    store: str | os.PathLike[str],
    instance: Instance,
    time_limit: float,
    catalog: Catalog,
    sweep: str | None = None,
    study: str | None = None,
) -> Choice:
    """Return the choice, or the default pipeline with the reason why the store has none."""
    damage: list[str] = []
    database = select(Database(existing(store), damage.append), sweep, study)
    chooser = _Chooser(database, instance, time_limit, catalog)
    with threadpool_limits(1):  # or idle threads would spin on, and slow the run that follows
        best = chooser.best()
    choice = best or Choice(parse(DEFAULT_PIPELINE), f"{chooser.lack}, so {DEFAULT_PIPELINE} runs")
    remarks = [*chooser.remarks(), *dict.fromkeys(damage)]
    return choice._replace(reason="; ".join([str(choice.reason), *remarks]))


class _Chooser:
    """Follows a study's answer, or else forecasts from the runs. It notes what is lacking."""

    def __init__(
        self, database: Database, instance: Instance, time_limit: float, catalog: Catalog
    ) -> None:
        own = MethodsUsed.of(method for method in catalog.values() if not method.builtin)
        calls = database.selection.calls if database.selection else []
        self._database = database if calls else database.view(None, own)
        self._edited = {
            name for call in calls for name in MethodsUsed.in_call(call).changed_in(own)
        }
        self._instance = instance
        self._n = instance.n
        self._time_limit = time_limit
        self._catalog = catalog
        self._scale = time_scale(stored_nodes(database.whole), cpu_model(), core_speed())
        self._passed_over: set[str] = set()  # the methods of pipelines that looked better
        owner = f"the {calls[0]['origin']} {calls[0]['name']!r}" if calls else "the store"
        self.lack = f"{owner} has no {_runs_like(instance)}"

    def best(self) -> Choice | None:
        """Ratios to different kinds of reference do not compare, so the kinds take turns."""
        groups = load_results(self._database, None, f"metric = {quoted(self._instance.metric)}")
        alike = [results for results in groups if results.kind == Kind.of(self._instance)]
        if alike and the_study(self._database):
            return self._advised_by(answer_of(self._database))
        for results in sorted(alike, key=self._cells_nearby, reverse=True):
            forecast = forecast_of(self._database, results)
            if forecast is None:
                self.lack = "no run in the store has finished under this metric"
            elif choice := self._best_in(forecast):
                return choice
        return None

    def remarks(self) -> Iterator[str]:
        if names := ", ".join(sorted(self._passed_over - set(self._catalog))):
            yield f"pipelines with {names} look better, but need their plug-in (--plugin)"
        if names := ", ".join(sorted(self._passed_over & self._edited)):
            yield f"pipelines with {names} look better, but ran with another version or defaults"
        if self._scale != 1:
            yield f"this machine has {self._scale:.2f} times the speed of the store's"

    def _advised_by(self, answer: Answer) -> Choice | None:
        question = f"{duration_text(self._time_limit)} on {self._n:,} points"
        for option in reversed(answer.options_at(self._n)):
            seconds = option.seconds / self._scale
            fits = option.needs / self._scale <= self._time_limit
            if fits and (pipeline := self._runnable(option.pipeline)):
                reason = (
                    f"the study {answer.name!r} advises it for {question}: a ratio of "
                    f"{option.ratio:.3f} in {duration_text(seconds)}, {answer.basis_at(self._n)}"
                )
                has_room = seconds + START_SECONDS <= (1 - RESERVE) * self._time_limit
                uses_it_all = answer.call["details"].get("stops_at_limit")
                return Choice(pipeline, reason, may_overrun=has_room and not uses_it_all)
        self.lack = f"the study {answer.name!r} has nothing to run within {question}"
        return None

    def _cells_nearby(self, results: Results) -> int:
        sizes = results.problems["n"][results.cells["problem"]]
        return int((np.abs(np.log(sizes / self._n)) <= np.log(REACH)).sum())

    def _best_in(self, forecast: Forecast) -> Choice | None:
        n = self._n
        low, high = forecast.span
        if not low / REACH <= n <= high * REACH:
            self.lack = f"the store's runs, on {span_text(low, high)} points, say little of {n:,}"
            return None
        outlook = forecast.at(n)
        timing = outlook if n >= low else forecast.at(low)  # not every method is quicker on fewer
        seconds = timing.seconds / self._scale
        spread = np.hypot(timing.time_errors, timing.time_noise)
        at_worst = seconds * np.exp(MARGIN * spread) + START_SECONDS
        is_known = outlook.is_advisable & (n <= REACH * forecast.largest)
        fitting = np.flatnonzero(is_known & (at_worst <= (1 - RESERVE) * self._time_limit))
        limit = duration_text(self._time_limit)
        for row in fitting[np.lexsort((seconds[fitting], outlook.cautious_log_ratios[fitting]))]:
            if pipeline := self._runnable(forecast.pipelines[row]):
                reason = (
                    f"it is the best of {len(fitting)} stored pipeline(s) that fit {limit} on "
                    f"{n:,} points with a margin: expect a ratio of "
                    f"{np.exp(outlook.log_ratios[row]):.3f} in {duration_text(seconds[row])}"
                )
                if outlook.is_extrapolated[row]:
                    sizes = span_text(forecast.smallest[row], forecast.largest[row])
                    reason += f"; this extrapolates from its runs on {sizes} points"
                if seconds[row] < MOSTLY_IDLE * self._time_limit:
                    reason += f"; without a store, {DEFAULT_PIPELINE} would use the whole time"
                return Choice(pipeline, reason, may_overrun=True)
        self.lack = f"no stored pipeline is known to fit {limit} on {n:,} points"
        return None

    def _runnable(self, text: str) -> Pipeline | None:
        """Parse a stored pipeline, if its methods are as they ran, and take the instance."""
        self._passed_over.update(method_names(text))
        if self._edited.intersection(method_names(text)):
            return None
        try:
            pipeline = parse(text, self._catalog)
            pipeline.check_fits(self._instance)
        except QtspError:
            return None
        return pipeline


def _runs_like(instance: Instance) -> str:
    runs = "runs" + " on paths" * instance.is_path + " with edges" * instance.has_edges
    words = f"{runs} under the metric {instance.metric}"
    if instance.table is not None:
        return f"{words} with {'directed' if instance.is_directed else 'symmetric'} costs"
    weight = instance.angle_weight
    return words if weight is None else f"{words} with the angle weight {weight:g}"
