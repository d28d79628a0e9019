"""Describe the registry in tables, for `qtsp methods` and the manual."""

from qtsp.io.formatting import Row
from qtsp.model.conditions import Condition
from qtsp.model.param import Param, Value, value_text
from qtsp.pipelines.pipeline import Stage
from qtsp.pipelines.registry import Catalog
from qtsp.pipelines.stages import quoted


def method_rows(catalog: Catalog) -> list[Row]:
    return [
        {
            "method": name,
            "role": method.role,
            "max n": method.max_n,
            "cost tables": not method.needs_coordinates,
            "directed": Stage(method, {}).takes_directed,
            "paths": method.paths,
            "edges": method.edges,
            "what it does": method.summary.replace("`", ""),
            "parameters": " ".join(
                key if param.default is None else f"{key}={_text(param.default)}"
                for key, param in method.params.items()
            ),
        }
        for name, method in sorted(catalog.items(), key=lambda item: (item[1].role, item[0]))
    ]


def parameter_rows(catalog: Catalog) -> list[Row]:
    users: dict[tuple[str, Param, Condition | None], list[str]] = {}
    for name, method in sorted(catalog.items()):
        for key, param in method.params.items():
            users.setdefault((key, param, method.conditions.get(key)), []).append(name)
    has_conditions = any(condition for _, _, condition in users)
    return [
        {
            "parameter": key,
            "methods": " ".join(names),
            "default": _text(param.default),
            "valid": _span(param, param.choices or (param.low, param.high)),
            "tuned over": _span(param, param.tune) + (", log" if param.log else ""),
            **({"active when": condition.text if condition else ""} if has_conditions else {}),
            "meaning": param.help.replace("`", ""),
        }
        for (key, param, condition), names in users.items()
    ]


def _text(value: Value) -> str:
    if value is None:
        return ""
    return f"{value:g}" if type(value) in (int, float) else quoted(value_text(value))


def _span(param: Param, values: tuple) -> str:
    return (" " if param.choices or param.type is str else " to ").join(map(_text, values))
