"""What each parameter of a study does to ratio and to time, by regression on its runs.

The log of an objective is a sum: the instance, the construction with its improvements, and a
parabola for each number or a level for each choice. Intervals allow for runs sharing instances.
"""

from typing import Any, NamedTuple

import numpy as np

from storage.analysis.cells import Array
from storage.analysis.studies import varied_parameters
from storage.files.schema import Row

STAGE_KEYS = ("construct", "improve")
STEPS, RIDGE = 25, 1e-4
MOST_CELLS = 8_000_000  # of the regression's matrix; more runs are thinned


class Effect(NamedTuple):
    """The change in per cent from the `base` value, with its 95% interval."""

    values: list[Any]
    base: Any
    change: list[float]
    low: list[float]
    high: list[float]
    is_log: bool


class _Curve:
    def __init__(self, seen: list[Any], default: Any) -> None:
        self._distinct = distinct = sorted(set(seen))
        self._is_text = isinstance(distinct[0], str)
        self.is_log = not self._is_text and 0 < 20 * distinct[0] < distinct[-1]
        if self._is_text:
            self.base, self.values = default if default in distinct else distinct[0], distinct
        else:
            inside = default is not None and distinct[0] <= default <= distinct[-1]
            self.base = default if inside else distinct[len(distinct) // 2]
            spaced: Any = np.geomspace if self.is_log else np.linspace
            self.values = sorted({*spaced(distinct[0], distinct[-1], STEPS).tolist(), self.base})

    def basis(self, values: list[Any]) -> Array:
        """Zero at the base value."""
        if self._is_text:
            others = [choice for choice in self._distinct if choice != self.base]
            return np.array([[value == choice for choice in others] for value in values], float)
        scaled = np.array([*values, self.base, self._distinct[0], self._distinct[-1]], float)
        scaled = np.log(scaled) if self.is_log else scaled
        steps = (scaled[:-3] - scaled[-3]) / (scaled[-1] - scaled[-2])
        return steps[:, None] ** np.arange(1, min(3, len(self._distinct)))


def effects(trials: list[Row], runs: dict[str, Array], defaults: Row) -> dict[str, list[Effect]]:
    """On ratio and on seconds, by parameter. `runs` has `pipeline`, `problem_id` and those two."""
    rated = list({row["pipeline"]: row for row in trials if row["ratio"]}.values())
    curves = {
        key: _Curve([row["params"][key] for row in rows], defaults.get(key))
        for key, rows in varied_parameters(rated).items()
        if key not in STAGE_KEYS
    }
    place = {row["pipeline"]: number for number, row in enumerate(rated)}
    trial = np.array([place.get(name, -1) for name in runs["pipeline"]], int)
    if not curves or not (trial >= 0).any():
        return {}
    blocks = [_block(key, curve, rated) for key, curve in curves.items()]
    design = np.hstack([*blocks, _shapes(rated)])
    used = np.flatnonzero(trial >= 0)
    used = used[:: len(used) * design.shape[1] // MOST_CELLS + 1]
    instance = np.unique(runs["problem_id"][used], return_inverse=True)[1]
    logs = np.log(np.maximum(np.column_stack([runs["ratio"], runs["seconds"]])[used], 1e-9))
    fits = [_regress(design[trial[used]], column, instance) for column in logs.T]
    ends = np.cumsum([0, *(block.shape[1] for block in blocks)])
    return {
        key: [_effect(curve, weights[a:b], spread[a:b, a:b]) for weights, spread in fits]
        for (key, curve), a, b in zip(curves.items(), ends, ends[1:], strict=False)
    }


def _block(key: str, curve: _Curve, trials: list[Row]) -> Array:
    return curve.basis([row["params"].get(key, curve.base) for row in trials])


def _shapes(trials: list[Row]) -> Array:
    """A default that lies outside the ranges lacks some parameters, and is a shape of its own."""
    names = [repr([*map(row["params"].get, STAGE_KEYS), *sorted(row["params"])]) for row in trials]
    return (np.array(names)[:, None] == np.unique(names)).astype(float)


def _regress(design: Array, values: Array, instance: Array) -> tuple[Array, Array]:
    """The weights and their covariance: the sandwich, or the plain one where that is wider."""
    count = instance.max() + 1

    def by_instance(matrix: Array) -> Array:
        totals = np.zeros((count, matrix.shape[1]))
        np.add.at(totals, instance, matrix)
        return totals

    both = np.column_stack([design, values])
    both -= (by_instance(both) / np.bincount(instance)[:, None])[instance]
    design, values = both[:, :-1], both[:, -1]
    bread = np.linalg.inv(design.T @ design + RIDGE * np.eye(design.shape[1]))
    weights = bread @ design.T @ values
    residuals = values - design @ weights
    plain = bread * (residuals @ residuals) / max(1, len(values) - count - len(weights))
    scores = by_instance(design * residuals[:, None]) @ bread
    sandwich = scores.T @ scores * count / max(1, count - 1)
    return weights, sandwich + np.diag(np.maximum(0, (plain - sandwich).diagonal()))


def _effect(curve: _Curve, weights: Array, covariance: Array) -> Effect:
    basis = curve.basis(curve.values)
    change, margin = (
        basis @ weights,
        1.96 * np.sqrt(((basis @ covariance) * basis).sum(axis=1).clip(0)),
    )
    per_cent = 100 * np.expm1(np.clip([change, change - margin, change + margin], -20, 20))
    middle, low, high = per_cent.tolist()
    return Effect(curve.values, curve.base, middle, low, high, curve.is_log)
