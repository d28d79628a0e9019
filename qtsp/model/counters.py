"""Check and keep a run's counters, which are numbers that its methods record by name."""

import math
import numbers
import re
from collections.abc import Callable, Mapping
from contextlib import suppress

import numpy as np

from qtsp.errors import MethodError

MAX_COUNTERS = 32  # in one run
MAX_NAME_LENGTH = 64
NAME = re.compile(rf"[\w.-]{{1,{MAX_NAME_LENGTH}}}", re.ASCII)
NAME_RULE = f"up to {MAX_NAME_LENGTH} letters, digits, '_', '.' or '-'"


class Counters:
    """The latest value of each of a run's counters. `on_value` hears of each as it comes."""

    def __init__(self, on_value: Callable[[str, float], None] = lambda name, value: None) -> None:
        self.values: dict[str, float] = {}
        self._on_value = on_value

    def record(self, values: Mapping[str, object]) -> dict[str, float]:
        """Take some values, and return them as floats."""
        checked = {name: _as_number(name, value) for name, value in values.items()}
        for name, number in checked.items():
            if name not in self.values:
                self._check_new_name(name)
            self.values[name] = number
            self._on_value(name, number)
        return checked

    def _check_new_name(self, name: str) -> None:
        if not NAME.fullmatch(name):
            raise MethodError(f"the name of a counter may have {NAME_RULE}, unlike {name!r:.80}")
        if len(self.values) == MAX_COUNTERS:
            raise MethodError(
                f"a run may have at most {MAX_COUNTERS} counters, and {name!r} is one more"
            )


def _as_number(name: str, value: object) -> float:
    with suppress(OverflowError):
        if isinstance(value, numbers.Real | np.bool_) and math.isfinite(value):
            return float(value)
    raise MethodError(f"the counter {name!r:.80} must be a finite number, not {value!r:.60}")
