"""Declare, once for all commands, the options that settle how a table of points is read."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

TableOptions = dict[str, str | None]  # keyword arguments of `qtsp.read`
PANEL = "If a table is ambiguous"
_HELP = {
    "columns": "X,Y or ID,X,Y, by heading or number.",
    "separator": "One character, 'tab' or 'space'.",
    "decimal": "The decimal mark: '.' or ','.",
    "encoding": "Such as cp1250 or shift_jis.",
    "coordinates": "What the two numbers are: x,y or lat,lon or lon,lat.",
    "sheet": "A workbook's sheet, by name.",
}


def with_table_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command these options. It gets their values together, as its first argument."""

    @wraps(command)
    def wrapper(**arguments: Any) -> None:
        options = {name: arguments.pop(name) for name in _HELP}
        command(options, **arguments)

    _, *parameters = inspect.signature(command).parameters.values()
    parameters += [_parameter(name, help) for name, help in _HELP.items()]
    # Typer reads a command's options from these two attributes.
    vars(wrapper)["__signature__"] = inspect.Signature(parameters)
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def _parameter(name: str, help: str) -> inspect.Parameter:
    option = Annotated[str | None, typer.Option(help=help, rich_help_panel=PANEL)]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=option)
