"""Turn stored pipelines into numbers. A store knows their values, but no ranges."""

from typing import Any

import numpy as np

from qtsp.io.formatting import Row
from qtsp.kernels.arrays import Floats
from qtsp.pipelines.stages import method_names, split_stages, split_tag, with_tag
from storage.surrogate.design import ORDERED, Design, EncodedConfigs, Template

LOG_FROM = 20  # positive values that span this factor are put on a logarithmic scale


def encode(pipelines: dict[str, Row | None]) -> tuple[Design, EncodedConfigs]:
    """Encode pipelines, each with its column `params`. A range is that of the values seen."""
    numbers: dict[Template, int] = {}
    templates = [
        numbers.setdefault(_template(text, params), len(numbers))
        for text, params in pipelines.items()
    ]
    keys = sorted({key for params in pipelines.values() for key in params or ()})
    choices = []
    columns = [np.zeros((len(pipelines), 0))]
    for key in keys:
        values = [(params or {}).get(key) for params in pipelines.values()]
        if len(distinct := list(dict.fromkeys(v for v in values if v is not None))) > 1:
            is_numeric = all(type(value) in (int, float) for value in distinct)
            choices.append(ORDERED if is_numeric else len(distinct))
            columns.append(_on_a_scale(values) if is_numeric else _among(values, distinct))
    design = Design(list(numbers), choices)
    return design, EncodedConfigs(np.array(templates), np.column_stack(columns))


def _template(text: str, params: Row | None) -> Template:
    """Name the stages. A method with other parameters unset, such as a budget, is another stage."""
    text, tag = split_tag(text)
    if params is None:
        stages = split_stages(text)
    else:
        unset = sorted(key for key, value in params.items() if value is None)
        stages = [
            " ".join([name, *(key for key in unset if key.startswith(f"{name}."))])
            for name in method_names(text)
        ]
    stages = [with_tag(stage, tag) for stage in stages]
    return Template(stages[0], "+".join(stages[1:]), frozenset(stages[1:]))


def _on_a_scale(values: list[Any]) -> Floats:
    numbers = np.array(values, float)
    numbers[np.isinf(numbers)] = np.nan
    if 0 < LOG_FROM * np.nanmin(numbers, initial=np.inf) <= np.nanmax(numbers, initial=0):
        numbers = np.log(numbers)
    numbers -= np.nanmin(numbers, initial=np.inf)
    return numbers / (np.nanmax(numbers, initial=0) or 1)


def _among(values: list[Any], choices: list[Any]) -> Floats:
    positions = dict(zip(choices, np.linspace(0, 1, len(choices)), strict=True))
    return np.array([positions.get(value, np.nan) for value in values])
