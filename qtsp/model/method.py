"""Define how a method declares itself. Validation, search spaces and the docs derive from this."""

import inspect
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from qtsp.errors import InputError, unknown
from qtsp.model.instance import MAX_POINTS

Value = int | float | str | None
Values = Mapping[str, Value]
Role = Literal["construction", "improvement", "either"]
NAME = re.compile(r"[a-z0-9_][a-z0-9_-]*")


@dataclass(frozen=True)
class Param:
    """This declares a parameter of a method.

    Attributes:
        default: Its value unless a pipeline gives another. Its type is the parameter's; if
            it is None, that of `low` is.
        low: The least valid number.
        high: The greatest valid number.
        choices: The valid texts.
        tune: The range, or the choices, that a study explores. Without it a study keeps the
            default, unless its spec says otherwise.
        log: Whether a study explores that range on a logarithmic scale.
        help: What `qtsp methods --parameters` says of it.
    """

    default: Value
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = field(default=(), kw_only=True)
    tune: tuple[Any, ...] = field(default=(), kw_only=True)
    log: bool = field(default=False, kw_only=True)
    help: str = field(default="", kw_only=True)

    @property
    def type(self) -> type:
        """Return the type of the parameter's values."""
        return type(self.low if self.default is None else self.default)

    def check(self, name: str, value: object) -> Value:
        """Convert a value to this parameter's type.

        Args:
            name: What an error calls the parameter.
            value: A number or a text.

        Returns:
            The value, converted.

        Raises:
            InputError: The value is not valid.
        """
        if self.type is str:
            return self._check_text(name, str(value))
        try:
            number = math.nan if isinstance(value, bool) else float(value)  # type: ignore[arg-type]
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        whole = self.type is int
        in_range = math.isfinite(number) and self.low <= number <= self.high
        if not in_range or (whole and not number.is_integer()):
            kind = "a whole number" if whole else "a number"
            raise InputError(
                f"{name} must be {kind} from {self.low:g} to {self.high:g}, not {value!r}"
            )
        return int(number) if whole else number

    def _check_text(self, name: str, text: str) -> str:
        if not self.choices:
            if re.search(r"[(),]", text):
                raise InputError(f"{name} cannot hold brackets or commas, as {text!r} does")
            return text
        for choice in self.choices:
            if choice.lower() == text.lower():
                return choice
        raise unknown(name, text, self.choices)


@dataclass(frozen=True, eq=False)
class Method:
    """This is a construction or an improvement.

    `random` and `uses_solver` may depend on the values.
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
    rehearsals: tuple[Callable[[Any], None], ...] = ()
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

    def __post_init__(self) -> None:
        for name in (self.name, *self.params):
            if not NAME.fullmatch(name):
                raise InputError(f"the name {name!r} may hold only a-z, 0-9, '_' and '-'")
        for name, param in self.params.items():
            if param.type not in (int, float, str):
                raise InputError(f"{self.name}.{name} must default to a number or to text")
            if param.default is not None:
                for value in (param.default, *param.tune):
                    param.check(f"{self.name}.{name}", value)

    def __repr__(self) -> str:
        return f"Method({self.name!r})"

    def expected_seconds(self, values: Values, n: int) -> float:
        guess = self.rough_seconds
        return guess(values, n) if callable(guess) else guess * (n / 200) ** 2

    def check(self, param: str, value: object) -> Value:
        if param not in self.params:
            raise unknown(f"{self.name} parameter", param, self.params)
        return self.params[param].check(f"{self.name}.{param}", value)


Declare = Callable[[Callable[..., Any]], Method]


def home_module(function: Callable[..., Any]) -> str:
    return getattr(function, "func", function).__module__ or ""


def declare(role: Role, name: str, **traits: Any) -> Declare:
    def make(function: Callable[..., Any]) -> Method:
        summary = (inspect.getdoc(function) or "").partition("\n")[0]
        builtin = home_module(function).startswith("qtsp.")
        return Method(
            name.lower(), function, role, **{"summary": summary, **traits}, builtin=builtin
        )

    return make


def construction(name: str, **traits: Any) -> Declare:
    """Declare a method that builds a tour, as `function(context, **params) -> tour`.

    A tour holds each of the stops 0 … `context.n` − 1 once.

    Args:
        name: The method's name in a pipeline, of a-z, 0-9, "_" and "-".
        **traits: `params` maps each parameter's name to a `Param`. `random` says that the
            tour depends on the seed, `needs_coordinates` that cost tables are refused, and
            `max_n` how many points it takes.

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
