"""Predict each stored pipeline's ratio and time at any size, and find the front there."""

import json
import math
from collections.abc import Iterable
from numbers import Integral
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from qtsp.errors import InputError
from qtsp.io.formatting import Row
from qtsp.kernels.arrays import Flags, Floats, Ints
from qtsp.model.checks import MAX_POINTS, MIN_POINTS
from qtsp.pipelines.pipeline import Stage, parse
from qtsp.pipelines.registry import Catalog, methods
from qtsp.pipelines.stages import method_names, split_stages, split_tag
from storage.analysis.by_size.encoding import encode
from storage.analysis.by_size.evidence import Evidence, evidence_of
from storage.analysis.results import COUNTS, Results
from storage.catalog.legacy import size_limits
from storage.files.quoting import among
from storage.files.sql import Database
from storage.statistics import least_ratio, pareto_indices
from storage.surrogate.design import EncodedConfigs
from storage.surrogate.gp import Observations, Posterior
from storage.surrogate.objectives import SECONDS, Objectives

FIT_STEPS = 6
MIN_RUNS = 4  # of a trial, before it is advised
RATIO_CAUTION = 1.0  # standard deviations, which count against a pipeline that is little known
TIME_CAUTION = 1.0
RATIO_REACH = math.log(2)  # of the size, beyond which a ratio's trend is not continued
MAX_TIME_SLOPE = 4.0  # in log size
SLOPE_STEP = 1.2  # the factor of size over which a trend is taken at an end of the span
_PARAMS = "SELECT pipeline, min(params) FROM latest_version_runs WHERE {} GROUP BY ALL"


class Option(NamedTuple):
    """A pipeline that is worth running, with the ratio and the mean seconds to expect of it."""

    pipeline: str
    ratio: float
    seconds: float
    is_extrapolated: bool = False
    kept: float = math.inf  # a time that it was found to keep, though it may end a moment later

    @property
    def needs(self) -> float:
        """Return the time from which it is advised."""
        return min(self.seconds, self.kept)

    def row(self, results: Results, n: int | None) -> Row:
        """Describe it for a front. The counts are of all its runs, on any size."""
        own = results.cells_of(self.pipeline)
        return {
            "metric": results.label,
            "reference": results.reference_kind,
            "pipeline": self.pipeline,
            "ratio": self.ratio,
            "seconds": self.seconds,
            "instances": int(own.stop - own.start),
            **{name: int(results.cells[name][own].sum()) for name in COUNTS},
            **({} if n is None else {"n": n, "extrapolated": self.is_extrapolated}),
        }


class Outlook(NamedTuple):
    """This is what each of a forecast's pipelines is expected to do on `n` points."""

    n: int
    log_ratios: Floats
    ratio_errors: Floats  # the standard deviation of each of those estimates
    seconds: Floats  # the mean over instances
    time_errors: Floats  # in its logarithm
    time_noise: Floats  # the standard deviation of one run's log seconds
    is_usable: Flags  # unless a failure, a timeout or `max_n` concerns this size
    is_extrapolated: Flags  # whether it ran only on smaller instances, or only on larger ones
    is_established: Flags  # whether it was swept, is on a study's front, or has had several runs

    @property
    def cautious_log_ratios(self) -> Floats:
        """Return what to rank by. It is infinite for a pipeline that may not be advised."""
        cautious = self.log_ratios + RATIO_CAUTION * self.ratio_errors
        return np.where(self.is_advisable, cautious, np.inf)

    @property
    def is_advisable(self) -> Flags:
        """Pass over a study's brief trials, of which the best-looking ones have been lucky."""
        established = self.is_usable & self.is_established
        return established if established.any() else self.is_usable

    def no_slower_than(self, seconds: float) -> "Outlook":
        """Rule out the pipelines that take longer. If all do, the quickest stands for them."""
        limit = max(seconds, self.seconds[self.is_advisable].min(initial=math.inf))
        return self._replace(is_usable=self.is_usable & (self.seconds <= limit))

    def front(self) -> Ints:
        """Return the pipelines that no other beats in both ratio and time, quickest first."""
        cautious_seconds = self.seconds * np.exp(TIME_CAUTION * self.time_errors)
        rows = pareto_indices(self.cautious_log_ratios, cautious_seconds)
        return rows[pareto_indices(self.log_ratios[rows], self.seconds[rows])]


class Forecast:
    """This is the surrogate model, fitted to one metric's results.

    It allows for each instance's effect, so pipelines compare wherever they ran.
    """

    def __init__(self, database: Database, results: Results, evidence: Evidence) -> None:
        self.results = results
        self.pipelines = [results.pipelines[number] for number in evidence.pipelines]
        self._numbers = evidence.pipelines
        self._bands = evidence.bands
        design, self._points = encode(_params_of(database, self.pipelines))
        self._objectives = Objectives(design, evidence.bands, _quadratic_time)
        seconds = Observations(self._points, evidence.rows, evidence.instances, evidence.seconds)
        rated = ~np.isnan(evidence.log_ratios)
        ratios = Observations(
            self._points,
            evidence.rows[rated],
            evidence.instances[rated],
            evidence.log_ratios[rated],
        )
        with threadpool_limits(1):
            self._objectives.fit(ratios, seconds, FIT_STEPS)
        self._read_sizes()
        self._too_many = evidence.too_many
        self._never_finished = len(results.names) - len(self.pipelines) - evidence.too_many
        limits = size_limits(database)
        catalog = methods()
        self._timed_stages = [timed_stages(text, catalog) for text in self.pipelines]
        self._max_n = np.array([_least_limit(text, limits) for text in self.pipelines])

    @property
    def span(self) -> tuple[int, int]:
        """Return the least and the greatest size on which some pipeline finished."""
        return int(self.smallest.min()), int(self.largest.max())

    def at(self, n: int) -> Outlook:
        low, high = self._bands.span
        inside = min(max(n, low), high)
        beyond = math.log(n / inside)
        inward = inside * SLOPE_STEP ** -np.sign(beyond)
        sizes = np.array([inside, min(max(inward, low), high)])
        objectives = self._objectives
        rows = np.arange(len(self.pipelines))
        ratio = objectives.log_ratio(self._points, rows, sizes)
        time = objectives.log_seconds(self._points, rows, sizes)
        ratio_slopes = self._slopes(ratio, sizes, objectives.ratio.slopes)
        time_slopes = self._slopes(time, sizes, objectives.time.slopes).clip(0, MAX_TIME_SLOPE)
        log_ratios = ratio.mean[::2] + ratio_slopes * np.clip(beyond, -RATIO_REACH, RATIO_REACH)
        slowness = np.exp(objectives.time.effects).mean()
        variances = time.variance[::2]
        seconds = slowness * np.exp(time.mean[::2] + variances / 2 + time_slopes * beyond)
        with np.errstate(divide="ignore"):  # some references allow any ratio
            least = np.log(least_ratio(self.results.reference_kind))
        return Outlook(
            n=n,
            log_ratios=np.maximum(log_ratios, least),
            ratio_errors=np.sqrt(ratio.variance[::2]),
            seconds=np.maximum(seconds, self._time_budgets(n)),
            time_errors=np.sqrt(variances + (SECONDS.slope_spread * self._outside_by(n)) ** 2),
            time_noise=np.sqrt(time.noise[::2] + objectives.time.effect_variance),
            is_usable=~self.is_spoilt_at(n) & (n <= self._max_n),
            is_extrapolated=(n < self.smallest) | (self.largest < n),
            is_established=self._is_established,
        )

    def options(self, outlook: Outlook, members: Iterable[int]) -> list[Option]:
        return [
            Option(
                pipeline=self.pipelines[member],
                ratio=math.exp(outlook.log_ratios[member]),
                seconds=float(outlook.seconds[member]),
                is_extrapolated=bool(outlook.is_extrapolated[member]),
            )
            for member in members
        ]

    def notes(self, outlook: Outlook) -> list[str]:
        """Say whether an outlook extrapolates, and what it leaves out."""
        n = outlook.n
        notes = self.results.unrated_notes()
        notes = [note.removeprefix(f"{self.results.title}: ") for note in notes]
        if self._outside_by(n):
            notes.append(
                f"the runs are on {span_text(*self.span)} points, so this extrapolates to {n:,}, "
                "and may be far off"
            )
        if unusable := int((~outlook.is_usable).sum()) + self._never_finished:
            notes.append(
                f"{unusable} pipeline(s) are left out for {n:,} points, by a timeout, a failure "
                "or their max_n; `qtsp status` lists the runs"
            )
        if self._too_many:
            notes.append(f"{self._too_many} pipeline(s) far from every front are not modelled")
        return notes

    def _slopes(self, posterior: Posterior, sizes: Floats, by_template: Floats) -> Floats:
        """Return each pipeline's slope in log size. With one band, only templates have one."""
        if sizes[0] == sizes[1]:
            return by_template[self._points.templates]
        return (posterior.mean[::2] - posterior.mean[1::2]) / math.log(sizes[0] / sizes[1])

    def _time_budgets(self, n: int) -> list[float]:
        """Return the seconds that each pipeline is given, which it takes on few points too."""
        return [
            sum(stage.method.expected_seconds(stage.values, n) for stage in stages)
            for stages in self._timed_stages
        ]

    def _outside_by(self, n: int) -> float:
        low, high = self.span
        return abs(math.log(n / min(max(n, low), high)))

    def _read_sizes(self) -> None:
        """Note how often and on which sizes each pipeline ran, and where it failed or timed out."""
        cells = self.results.cells
        kept = np.isin(cells["pipeline"], self._numbers)
        rows = np.searchsorted(self._numbers, cells["pipeline"][kept])
        sizes = self.results.problems["n"][cells["problem"][kept]]
        self._sizes, columns = np.unique(sizes, return_inverse=True)
        is_spoilt = ~self.results.finished[kept] | (cells["timeouts"][kept] > 0)
        runs = np.bincount(rows, cells["runs"][kept], len(self._numbers))
        swept = np.bincount(rows, cells["swept"][kept], len(self._numbers)) > 0
        is_finalist = self.results.finalists[self._numbers]
        enough = min(MIN_RUNS, len(np.unique(cells["problem"])))
        self._is_established = swept | is_finalist | (runs >= enough)
        self._finished, self._spoilt = np.zeros((2, len(self._numbers), len(self._sizes)), bool)
        self._finished[rows[~is_spoilt], columns[~is_spoilt]] = True
        self._spoilt[rows[is_spoilt], columns[is_spoilt]] = True
        self.smallest: Ints = self._sizes[self._finished.argmax(axis=1)]
        self.largest: Ints = (self._finished * self._sizes).max(axis=1)

    def is_spoilt_at(self, n: int) -> Flags:
        """Tell which had a failure or a timeout on their largest size up to n, or their least."""
        ran = self._finished | self._spoilt
        latest = np.where(ran & (self._sizes <= n), np.arange(len(self._sizes)), -1).max(axis=1)
        return self._spoilt[np.arange(len(ran)), np.where(latest < 0, ran.argmax(axis=1), latest)]


def forecast_of(database: Database, results: Results) -> Forecast | None:
    """Fit a forecast, if any run has a ratio."""
    results = results.with_ratios()
    evidence = evidence_of(results, results.log_ratio)
    return evidence and Forecast(database, results, evidence)


def checked_size(n: object) -> int:
    if not isinstance(n, Integral) or not MIN_POINTS <= int(n) <= MAX_POINTS:
        raise InputError(f"n must be a whole number from {MIN_POINTS} to {MAX_POINTS:,}, not {n!r}")
    return int(n)


def span_text(low: int, high: int) -> str:
    return f"{low:,}" if low == high else f"{low:,} to {high:,}"


def _params_of(database: Database, pipelines: list[str]) -> dict[str, Row | None]:
    stored = database.pairs(_PARAMS.format(among("pipeline", pipelines)))
    return {text: json.loads(stored.get(text) or "null") for text in pipelines}


def _quadratic_time(points: EncodedConfigs, n: float) -> Floats:
    return np.full(len(points.templates), 1e-6 * n**SECONDS.slope)


def timed_stages(pipeline: str, catalog: Catalog) -> list[Stage]:
    """Return the built-in stages that have a budget of time, and no other kind of budget."""
    budgeted = [[name] for name, method in catalog.items() if method.budgets]
    texts = [
        text for text in split_stages(split_tag(pipeline)[0]) if method_names(text) in budgeted
    ]
    stages = [parse(text).stages[0] for text in texts]
    return [stage for stage in stages if not any(map(stage.values.get, stage.method.budgets[:-1]))]


def _least_limit(pipeline: str, limits: dict[str, int]) -> float:
    return min(limits.get(name, math.inf) for name in method_names(pipeline))
