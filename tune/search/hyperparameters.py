"""Map a tuned parameter to the unit interval, on which the surrogate measures distance."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from optuna import Trial
from optuna.distributions import CategoricalDistribution, IntDistribution

from qtsp.kernels.arrays import Floats
from qtsp.model.param import Value

DIGITS = 3  # of a real value; near misses then reuse a stored run, and pipelines stay readable
BEYOND = 1.25  # the place of a default that is no number, such as an unset budget


@dataclass(frozen=True)
class Hyperparameter:
    """This is one tuned parameter, with its range or its choices."""

    key: str
    range_: Any  # one of Optuna's distributions
    has_ordered_texts: bool = False
    digits: int | None = None  # the most decimal places of a real value

    @cached_property
    def choices(self) -> list[Any]:
        """Return a list's values, with numbers in order. A range has none."""
        if not isinstance(self.range_, CategoricalDistribution):
            return []
        values: list[Any] = list(self.range_.choices)
        return values if isinstance(values[0], str) else sorted(values)

    @property
    def ordered(self) -> bool:
        return self.has_ordered_texts or not self.choices or not isinstance(self.choices[0], str)

    def holds(self, value: Value) -> bool:
        if self.choices:
            return value in self.choices
        return value is not None and self.range_.low <= value <= self.range_.high

    def to_unit(self, value: Any) -> float:
        """Return where a value lies in the unit interval. A default may lie outside."""
        if value in self.choices:
            return self.choices.index(value) / max(1, len(self.choices) - 1)
        if value is None or isinstance(value, str):
            return BEYOND
        if self.choices:
            return float(np.interp(value, self.choices, np.linspace(0, 1, len(self.choices))))
        low, high = self._ends
        return min(max((self._scaled(value) - low) / (high - low or 1), -1.0), 2.0)

    def value(self, position: float) -> Value:
        if self.choices:
            return self.choices[round(min(position, 1) * (len(self.choices) - 1))]
        low, high = self._ends
        value = low + position * (high - low)
        return self._tidy(math.exp(value) if self.range_.log else value)

    def snapped(self, positions: Floats) -> Floats:
        """Move positions into the range, and to the nearest choice or whole number."""
        positions = positions.clip(0, 1)
        if self.choices:
            gaps = len(self.choices) - 1
            return np.rint(positions * gaps) / max(1, gaps)
        low, high = self._ends
        if not isinstance(self.range_, IntDistribution):
            return positions if low < high else 0 * positions
        scaled = low + positions * (high - low)
        whole = np.log(np.rint(np.exp(scaled))) if self.range_.log else np.rint(scaled)
        return ((whole - low) / (high - low or 1)).clip(0, 1)

    def grid(self, steps: int) -> Floats:
        """Return the positions of all choices, or of up to `steps` + 1 evenly spread values."""
        values = self.choices or map(self.value, np.linspace(0, 1, steps + 1).tolist())
        return np.unique([self.to_unit(value) for value in values])

    def suggest(self, trial: Trial) -> Value:
        range_ = self.range_
        if self.choices:
            return trial.suggest_categorical(self.key, range_.choices)
        if isinstance(range_, IntDistribution):
            return trial.suggest_int(self.key, range_.low, range_.high, log=range_.log)
        return self._tidy(trial.suggest_float(self.key, range_.low, range_.high, log=range_.log))

    def _tidy(self, value: float) -> Value:
        whole = isinstance(self.range_, IntDistribution)
        tidy = round(value) if whole else float(f"{value:.{self._significant_digits}g}")
        if self.digits is not None:
            tidy = round(tidy, self.digits)
        return min(max(tidy, self.range_.low), self.range_.high)

    @cached_property
    def _significant_digits(self) -> int:
        """Return the digits that values are rounded to. A narrow range far from zero needs more."""
        low = self.range_.low
        high = self.range_.high
        return DIGITS + (
            int(math.log10(max(abs(low), abs(high)) / (high - low))) if low < high else 0
        )

    @cached_property
    def _ends(self) -> tuple[float, float]:
        return self._scaled(self.range_.low), self._scaled(self.range_.high)

    def _scaled(self, value: float) -> float:
        return math.log(max(value, 1e-300)) if self.range_.log else value
