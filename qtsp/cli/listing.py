"""Describe the registry in tables, for `qtsp methods` and the manual."""

from qtsp.io.formatting import Row
from qtsp.model.method import Param
from qtsp.pipelines.registry import Catalog


def method_rows(catalog: Catalog) -> list[Row]:
    return [
        {
            "method": name,
            "role": method.role,
            "max n": method.max_n,
            "cost tables": not method.needs_coordinates,
            "what it does": method.summary.replace("`", ""),
            "parameters": " ".join(
                key if param.default is None else f"{key}={_text(param.default)}"
                for key, param in method.params.items()
            ),
        }
        for name, method in sorted(catalog.items(), key=lambda item: (item[1].role, item[0]))
    ]


def parameter_rows(catalog: Catalog) -> list[Row]:
    users: dict[tuple[str, Param], list[str]] = {}
    for name, method in sorted(catalog.items()):
        for declared in method.params.items():
            users.setdefault(declared, []).append(name)
    return [
        {
            "parameter": key,
            "methods": " ".join(names),
            "default": _text(param.default),
            "valid": _span(param, param.choices or (param.low, param.high)),
            "tuned over": _span(param, param.tune) + (", log" if param.log else ""),
            "meaning": param.help.replace("`", ""),
        }
        for (key, param), names in users.items()
    ]


def _text(value: object) -> str:
    return f"{value:g}" if isinstance(value, int | float) else str(value or "")


def _span(param: Param, values: tuple) -> str:
    return (" " if param.type is str else " to ").join(map(_text, values))
