"""Estimate what each parameter of a study does to ratio and to time, by regression on its trials.

First each trial gets a value: its runs' mean log objective, less the effects of the instances that
it met. These values are then fitted by a sum: the construction with its improvements, and a
parabola for each number or a level for each choice.

The sum is only an approximation, and what it misses is the same in every run of a trial. So a band
counts trials as its observations, and not runs. It is wide enough to hold for all of a parameter's
values at once (Scheffé), and for both objectives (Bonferroni).
"""

from typing import Any, NamedTuple

import numpy as np

from qtsp.io.formatting import Row
from storage.analysis.cells import Array
from storage.analysis.studies import varied_parameters

STAGE_KEYS = ("construct", "improve")
STEPS = 25
ALPHA = 0.02  # nominal; it comes to about 0.05, since earlier results chose the trials
BACKFITTING_PASSES = 30
MISFIT = 2.0  # a run's noise variance, over that of what the sum misses in a trial
MAX_CELLS = 8_000_000  # of the regression's matrix; more trials are thinned


class Effect(NamedTuple):
    """This is the change in per cent from the `base` value, with its 95% band if there is one."""

    values: list[Any]
    base: Any
    change: list[float]
    low: list[float]  # empty with one instance, or with too few trials
    high: list[float]
    is_log: bool


class _Curve:
    """This is the basis in which one parameter's effect is fitted."""

    def __init__(self, seen: list[Any], default: Any) -> None:
        default = as_level(default)
        self._distinct = distinct = sorted(set(map(as_level, seen)))
        self._is_text = isinstance(distinct[0], str)
        self.is_log = not self._is_text and 0 < 20 * distinct[0] < distinct[-1]
        if self._is_text:
            self.base = default if default in distinct else distinct[0]
            self.values = distinct
        else:
            inside = default is not None and distinct[0] <= default <= distinct[-1]
            self.base = default if inside else distinct[len(distinct) // 2]
            spaced: Any = np.geomspace if self.is_log else np.linspace
            self.values = sorted({*spaced(distinct[0], distinct[-1], STEPS).tolist(), self.base})

    def basis(self, values: list[Any]) -> Array:
        """Return the basis functions at some values. They are zero at the base value."""
        if self._is_text:
            others = [choice for choice in self._distinct if choice != self.base]
            return np.array(
                [[level == choice for choice in others] for level in map(as_level, values)], float
            )
        scaled = np.array([*values, self.base, self._distinct[0], self._distinct[-1]], float)
        scaled = np.log(scaled) if self.is_log else scaled
        steps = (scaled[:-3] - scaled[-3]) / (scaled[-1] - scaled[-2])
        return steps[:, None] ** np.arange(1, min(3, len(self._distinct)))


class _Fit(NamedTuple):
    """These are a regression's weights, and how much each trial and each instance moves them."""

    weights: Array
    by_trial: Array
    by_instance: Array
    freedom: int  # trials, less the weights that they determine


def effects(trials: list[Row], runs: dict[str, Array], defaults: Row) -> dict[str, list[Effect]]:
    """Return each parameter's effects on ratio and on seconds.

    `runs` has the columns `pipeline`, `problem_id`, `ratio` and `seconds`.
    """
    with_runs = set(runs["pipeline"].tolist())
    rated = list({row["pipeline"]: row for row in trials if row["ratio"]}.values())
    rated = [row for row in rated if row["pipeline"] in with_runs]
    width = 2 * len(varied_parameters(rated)) + _shapes(rated).shape[1]
    rated = rated[:: len(rated) * width // MAX_CELLS + 1]
    curves = {
        key: _Curve([row["params"][key] for row in rows], defaults.get(key))
        for key, rows in varied_parameters(rated).items()
        if key not in STAGE_KEYS
    }
    if not curves:
        return {}
    index = {row["pipeline"]: number for number, row in enumerate(rated)}
    trial = np.array([index.get(name, -1) for name in runs["pipeline"]], int)
    used = trial >= 0
    instance = np.unique(runs["problem_id"][used], return_inverse=True)[1]
    blocks = [_block(key, curve, rated) for key, curve in curves.items()]
    design = np.hstack([*blocks, _shapes(rated)])
    fits = [
        _regress(design, np.log(np.maximum(runs[objective][used], 1e-9)), trial[used], instance)
        for objective in ("ratio", "seconds")
    ]
    ends = np.cumsum([0, *(block.shape[1] for block in blocks)])
    return {
        key: [_effect(curve, fit, slice(start, end)) for fit in fits]
        for (key, curve), start, end in zip(curves.items(), ends, ends[1:], strict=False)
    }


def _block(key: str, curve: _Curve, trials: list[Row]) -> Array:
    return curve.basis([row["params"].get(key, curve.base) for row in trials])


def _shapes(trials: list[Row]) -> Array:
    """Return a column for each combination of stages.

    A default that lies outside the ranges lacks some parameters, and is a shape of its own. A trial
    that lacks inactive ones is not, since its shape would take over the effect of their parent.
    """
    usual = {frozenset(row["params"]) for row in trials if not row.get("is_default")}
    names = [
        repr([*map(row["params"].get, STAGE_KEYS), frozenset(row["params"]) in usual])
        for row in trials
    ]
    return (np.array(names)[:, None] == np.unique(names)).astype(float)


def _trial_values(values: Array, trial: Array, instance: Array) -> tuple[Array, Array]:
    """Split the runs' values into a part for each trial and one for each instance, by backfitting.

    Return the trials' parts, and each run's residual.
    """
    of_instance = np.zeros(instance.max() + 1)
    for _ in range(BACKFITTING_PASSES):
        of_trial = np.bincount(trial, values - of_instance[instance]) / np.bincount(trial)
        of_instance = np.bincount(instance, values - of_trial[trial]) / np.bincount(instance)
    return of_trial, values - of_trial[trial] - of_instance[instance]


def _regress(design: Array, values: Array, trial: Array, instance: Array) -> _Fit:
    """Fit the trials' values by weighted least squares, with jackknife (HC3) influences."""
    from scipy.sparse import coo_array

    of_trial, run_residuals = _trial_values(values, trial, instance)
    counts = np.bincount(trial)
    root_weight = np.sqrt(counts / (counts + MISFIT))
    solver = np.linalg.pinv(design * root_weight[:, None], 1e-8) * root_weight
    weights = solver @ of_trial
    leverage = (design * solver.T).sum(axis=1)
    freedom = len(design) - round(leverage.sum())
    residuals = of_trial - design @ weights
    # A trial that alone determines a weight leaves no residual, so none counts as below typical.
    typical = np.sqrt(np.square(residuals * root_weight).sum() / max(1, freedom)) / root_weight
    errors = np.maximum(np.abs(residuals) / np.maximum(1 - leverage, 0.05), typical)
    shares = run_residuals / np.sqrt(counts * np.maximum(counts - 1, 1))[trial]
    by_instance = coo_array((shares, (instance, trial))) @ solver.T
    return _Fit(weights, solver.T * errors[:, None], by_instance, freedom)


def _effect(curve: _Curve, fit: _Fit, columns: slice) -> Effect:
    from scipy.special import fdtri, stdtrit

    basis = curve.basis(curve.values)
    change = basis @ fit.weights[columns]
    instances = len(fit.by_instance)
    if instances < 2 or fit.freedom < 1:
        return Effect(curve.values, curve.base, _per_cent(change), [], [], curve.is_log)
    terms = basis.shape[1]
    scheffe = np.sqrt(terms * fdtri(terms, fit.freedom, 1 - ALPHA / 2))
    margin = np.maximum(
        scheffe * np.linalg.norm(fit.by_trial[:, columns] @ basis.T, axis=0),
        stdtrit(instances - 1, 1 - ALPHA / 2)
        * np.linalg.norm(fit.by_instance[:, columns] @ basis.T, axis=0),
    )
    low = _per_cent(change - margin)
    high = _per_cent(change + margin)
    return Effect(curve.values, curve.base, _per_cent(change), low, high, curve.is_log)


def _per_cent(log_change: Array) -> list[float]:
    return (100 * np.expm1(log_change.clip(-20, 20))).tolist()


def as_level(value: Any) -> Any:
    """Spell a boolean as text, so that it is fitted and drawn as a choice and not as a number."""
    return str(value).lower() if isinstance(value, bool) else value
