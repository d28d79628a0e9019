"""Define the keys with which a spec declares the user's methods: `plugins` and `[[programs]]`."""

from os import PathLike, fspath
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from qtsp.errors import InputError
from qtsp.io.spec_file import Many, Section, at, read_table, validated
from qtsp.model.conditions import as_number
from qtsp.model.method import Method
from qtsp.model.param import Param, value_text
from qtsp.pipelines.plugins.in_memory import packed
from qtsp.pipelines.plugins.irace_file import read_parameter_file
from qtsp.pipelines.plugins.program import program_method
from qtsp.pipelines.plugins.python import is_a_spec, load_plugin


def _checked_number(value: Any) -> int | float:
    if type(value) not in (int, float) or as_number(value) is None:
        raise ValueError(f"must be a number, not {value!r:.60}")
    return value


def _checked_plugin(value: Any) -> str | Method:
    if isinstance(value, str | PathLike):
        return fspath(value)
    if not isinstance(value, Method):
        raise ValueError(
            "must be a file's name, or a function under @qtsp.construction or @qtsp.improvement, "
            f"not {value!r:.60}"
        )
    return value


Number = Annotated[Any, AfterValidator(_checked_number)]  # a whole one stays whole
Plugin = Annotated[Any, BeforeValidator(_checked_plugin)]


class ProgramParam(Section):
    """This is a parameter of an external program, as a spec declares it."""

    default: Any
    low: Number = None
    high: Number = None
    choices: list[Any] = []  # noqa: RUF012
    log: bool = False
    ordered: bool = False
    when: dict[str, Any] = {}  # noqa: RUF012

    @model_validator(mode="before")
    @classmethod
    def _read_a_bare_default(cls, table: Any) -> Any:
        return {"default": table} if isinstance(table, bool | int | float | str) else table

    def declare(self) -> Param:
        """Return the parameter, which a study tunes over all its range or choices."""
        if self.low is not None and self.high is not None:
            return Param(
                self.default, self.low, self.high, tune=True, log=self.log, when=self.when or None
            )
        default = self.default
        choices = tuple(self.choices)
        if choices and (isinstance(default, str) or None in map(as_number, choices)):
            default = value_text(default)
            choices = tuple(map(value_text, choices))
        is_tuned = bool(choices) or isinstance(default, bool)
        return Param(
            default, choices=choices, tune=is_tuned, ordered=self.ordered, when=self.when or None
        )


class Program(Section):
    """This is a spec's `[[programs]]` table."""

    name: str
    command: Annotated[list[str], Field(min_length=1)]
    role: Literal["construction", "improvement"] = "construction"
    params: dict[str, ProgramParam] = {}  # noqa: RUF012
    params_file: str | None = None
    directed: bool = False
    paths: bool = False
    edges: bool = False
    counters: dict[str, str] = {}  # noqa: RUF012

    def declare(self, folder: Path) -> Method:
        params = {}
        file = None
        if self.params_file is not None:
            defaults = {name: param.default for name, param in self.params.items()}
            passes_switches = any("{params}" in argument for argument in self.command)
            with at("params_file"):
                path = beside(folder, self.params_file)
                file = read_parameter_file(path, defaults, passes_switches=passes_switches)
            params = dict(file.params)
        in_file = {name.lower() for name in params}
        for name, param in self.params.items():
            if name.lower() not in in_file:
                params[name.lower()] = param.declare()
            elif param.model_fields_set != {"default"}:
                raise InputError(f"{name} is in {self.params_file}; give it only a default here")
        return program_method(
            self.name,
            self.command,
            self.role,
            params,
            folder,
            file,
            directed=self.directed,
            paths=self.paths,
            edges=self.edges,
            counters=self.counters,
        )


class Declarations(Section):
    """These are the keys of a spec that declare methods."""

    plugins: Many[Plugin] = []  # noqa: RUF012
    programs: Many[Program] = []  # noqa: RUF012

    def own_methods(self, folder: Path, named_by: tuple[Path, ...] = ()) -> list[Method]:
        """Return the methods, each in a form that can travel to a worker.

        `named_by` has the specs whose `plugins` led to this one.
        """
        with at("programs"):
            programs = [program.declare(folder) for program in self.programs]
        methods = []
        with at("plugins"):
            for plugin in self.plugins:
                if isinstance(plugin, Method):
                    methods.append(packed(plugin))
                elif is_a_spec(plugin):
                    methods += methods_of_spec(beside(folder, plugin), named_by)
                else:
                    methods += load_plugin(beside(folder, plugin))
        return methods + programs

    def plugin_files(self, folder: Path) -> list[Path]:
        return [beside(folder, plugin) for plugin in self.plugins if isinstance(plugin, str)]


def methods_of_spec(path: str | PathLike[str], named_by: tuple[Path, ...] = ()) -> list[Method]:
    """Return the methods that a sweep's or a study's spec declares. Its other keys are not read."""
    with at(path):
        if (resolved := Path(path).resolve()) in named_by:
            raise InputError("is among its own plugins; take it out of them")
        return declarations_in(path).own_methods(
            Path(path).absolute().parent, (*named_by, resolved)
        )


def declarations_in(path: str | PathLike[str]) -> Declarations:
    table = read_table(path, lambda notice: None)
    keys = {key: table[key] for key in Declarations.model_fields if key in table}
    return validated(keys, Declarations)


def beside(folder: Path, name: str) -> Path:
    return folder / name.replace("\\", "/")
