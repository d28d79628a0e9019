"""Define how a method declares itself. Validation, search spaces and the docs derive from this."""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Literal

from qtsp.errors import InputError, unknown
from qtsp.model.checks import MAX_DENSE_POINTS, MAX_POINTS
from qtsp.model.conditions import Condition
from qtsp.model.param import (
    Param,
    Value,
    Values,
    check_declaration,
    conditions_of,
    find_name,
    listed,
)

Role = Literal["construction", "improvement", "either"]
Rehearsals = tuple[Callable[[Any], None], ...]
NAME = re.compile(r"[a-z0-9_][a-z0-9_-]*")
PARAMETER_NAME = re.compile(r"[\w.][\w.-]*", re.ASCII)


@dataclass(frozen=True, eq=False)
class Method:
    """This is a construction or an improvement.

    `random`, `uses_solver` and `directed` may depend on the values.
    """

    name: str
    function: Callable[..., Any]
    role: Role
    summary: str = ""
    params: Mapping[str, Param] = field(default_factory=dict)
    random: bool | Callable[[Values], bool] = False
    uses_solver: bool | Callable[[Values], bool] = False
    uses_lp: bool = False
    needs_coordinates: bool = False
    max_n: int = MAX_POINTS
    version: int | str = 1
    builtin: bool = False
    # Run by the warm-up, to reach kernels that a small instance does not.
    rehearsals: Rehearsals = ()
    trial_values: Values = field(default_factory=dict)  # keep the warm-up's run short
    uses_angles: bool = False  # reads `Instance.angles`, which is built before the clock starts
    # A guess at its seconds on 200 points, or a function of its values and n. It orders the queue.
    rough_seconds: float | Callable[[Values, int], float] = 0.005
    aliases: Mapping[str, Values] = field(default_factory=dict)  # other names, each with values
    # Parameters that exclude each other. The last is in seconds, and `solve` may set it.
    budgets: tuple[str, ...] = ()
    is_exact: bool = field(default=False, kw_only=True)  # given time, it proves its tour optimal
    # A hash of the executables that a program calls. A store counts it as part of the version.
    build: str = field(default="", kw_only=True)
    forbidden: tuple[Condition, ...] = field(default=(), kw_only=True)  # combinations of values
    directed: bool | Callable[[Values], bool] = field(default=False, kw_only=True)  # takes them
    max_directed_n: int = field(default=MAX_POINTS, kw_only=True)  # if it is below `max_n`
    paths: bool = field(default=False, kw_only=True)  # takes instances with ends
    edges: bool = field(default=False, kw_only=True)  # keeps to allowed and fixed edges
    # Its limit on a sparse graph, from its values, where that is above `max_n`.
    max_sparse_n: Callable[[Values], int] | None = field(default=None, kw_only=True)
    # The further rehearsals that an instance needs, for its edges or its size.
    rehearsals_for: Callable[[Any], Rehearsals] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if not NAME.fullmatch(self.name):
            raise InputError(f"the name {self.name!r} may hold only a-z, 0-9, '_' and '-'")
        for name, param in self.params.items():
            if not PARAMETER_NAME.fullmatch(name):
                raise InputError(f"the name {name!r} may hold only letters, digits, '_', '.', '-'")
            check_declaration(f"{self.name}.{name}", param)
        if strangers := set(self.budgets) - set(self.params):
            raise unknown(f"budget of {self.name}", min(strangers), self.params)
        _ = self.conditions

    @cached_property
    def conditions(self) -> dict[str, Condition]:
        """Return when each conditional parameter is active, with parents before children."""
        return conditions_of(self.name, self.params)

    def __repr__(self) -> str:
        return f"Method({self.name!r})"

    def expected_seconds(self, values: Values, n: int) -> float:
        guess = self.rough_seconds
        return guess(values, n) if callable(guess) else guess * (n / 200) ** 2

    def find_parameter(self, written: str) -> str:
        if written in self.params:
            return written
        return find_name(f"{self.name} parameter", written, self.params)

    def check(self, param: str, value: object) -> Value:
        return self.params[param].check(f"{self.name}.{param}", value)


TRAITS = [each.name for each in fields(Method) if each.name not in ("name", "function", "role")]
Declare = Callable[[Callable[..., Any]], Method]


def home_module(function: Callable[..., Any]) -> str:
    return getattr(function, "func", function).__module__ or ""


def declare(role: Role, name: str, **traits: Any) -> Declare:
    if not isinstance(name, str):
        raise InputError(f'give the method a name, as in @qtsp.{role}("my-method")')
    if misspelt := set(traits) - set(TRAITS):
        raise unknown(f"trait of {name}", min(misspelt), TRAITS)
    if not isinstance(traits.get("params", {}), Mapping):
        raise InputError(f"`params` of {name} must map each parameter's name to a qtsp.Param")
    if "budgets" in traits:
        traits["budgets"] = listed(traits["budgets"])

    def make(function: Callable[..., Any]) -> Method:
        summary = (inspect.getdoc(function) or "").partition("\n")[0]
        builtin = home_module(function).startswith("qtsp.")
        max_n = MAX_DENSE_POINTS if builtin else MAX_POINTS
        usual: dict[str, Any] = {"summary": summary, "max_n": max_n}
        return Method(name.lower(), function, role, **(usual | traits), builtin=builtin)

    return make


def construction(name: str, **traits: Any) -> Declare:
    """Declare a method that builds a tour, as `function(context, **params) -> tour`.

    A tour holds each of the stops 0 … `context.n` − 1 once.

    Args:
        name: The method's name in a pipeline, of a-z, 0-9, "_" and "-".
        **traits: `params` maps each parameter's name to a `Param`. `random` says that the
            tour depends on the seed, and may be a function of the parameters' values.
            `needs_coordinates` says that cost tables are refused, `directed` that directed ones
            are taken, `paths` that it keeps to `context.start` and `context.end`, and `edges` that
            it keeps to `context.allowed_edges` and `context.fixed_edges`. `max_n` says how many
            points it takes, and `budgets` which parameter is its own limit in seconds.

    Returns:
        A decorator, which turns the function into a method.

    Raises:
        InputError: The name or a parameter's declaration is wrong.

    Example:
        >>> import qtsp
        >>> @qtsp.construction("in-order")
        ... def in_order(context):
        ...     return list(range(context.n))
        >>> qtsp.solve([(0, 0), (9, 0), (9, 9)], "in-order", plugins=[in_order]).tour
        [1, 2, 3]
    """
    return declare("construction", name, **traits)


def improvement(name: str, **traits: Any) -> Declare:
    """Declare a method that improves a tour, as `function(context, tour, **params) -> tour`.

    Args:
        name: The method's name in a pipeline.
        **traits: The same as for `construction`.

    Returns:
        A decorator, which turns the function into a method.

    Raises:
        InputError: The name or a parameter's declaration is wrong.
    """
    return declare("improvement", name, **traits)
