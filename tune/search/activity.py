"""Evaluate a stage's conditions for many encoded configurations at once."""

from collections.abc import Sequence

import numpy as np

from qtsp.kernels.arrays import Flags, Floats
from qtsp.model.conditions import Condition
from qtsp.pipelines.pipeline import Stage
from tune.search.hyperparameters import Hyperparameter

_INACTIVE = -9.0  # in place of a position


class StageActivity:
    """This says which of a stage's parameters are active in each row of `positions`."""

    def __init__(
        self, stage: Stage, hyperparameters: Sequence[Hyperparameter], positions: Floats
    ) -> None:
        self._stage = stage
        self._hyperparameters = hyperparameters
        self._positions = positions
        index = {each.key: column for column, each in enumerate(hyperparameters)}
        self._columns = {
            name: index[key]
            for name in stage.method.params
            if (key := f"{stage.method.name}.{name}") in index
        }
        self._is_active = dict.fromkeys(stage.method.params, np.ones(len(positions), bool))
        for name, condition in stage.method.conditions.items():
            self._is_active[name] = self._holds(condition)

    def active(self) -> Flags:
        """Return, for each row and hyperparameter, whether this stage reads it."""
        active = np.zeros(self._positions.shape, bool)
        for name, column in self._columns.items():
            active[:, column] = self._is_active[name]
        return active

    def forbidden(self) -> Flags:
        forbidden = np.zeros(len(self._positions), bool)
        for rule in self._stage.method.forbidden:
            forbidden |= self._holds(rule)
        return forbidden

    def _holds(self, condition: Condition) -> Flags:
        """Evaluate a condition once for each distinct combination of the values that it reads."""
        count = len(self._positions)
        first = np.zeros(min(count, 1), int)
        combination = np.zeros(count, int)
        for name in condition.names:
            column = self._positions[:, self._columns[name]] if name in self._columns else 0.0
            codes = np.where(self._is_active[name], column, _INACTIVE)
            pairs = combination * count + np.unique(codes, return_inverse=True)[1]
            _, first, combination = np.unique(pairs, return_index=True, return_inverse=True)
        truths = [condition.holds(self._values(condition, row)) for row in first.tolist()]
        return np.array(truths, bool)[combination]

    def _values(self, condition: Condition, row: int) -> dict[str, object]:
        return {
            name: self._value(name, row) for name in condition.names if self._is_active[name][row]
        }

    def _value(self, name: str, row: int) -> object:
        stage = self._stage
        if name in self._columns and name not in stage.given:
            column = self._columns[name]
            if 0 <= (position := float(self._positions[row, column])) <= 1:
                return stage.method.check(name, self._hyperparameters[column].value(position))
        return stage.given.get(name, stage.method.params[name].default)
