"""Lists the public surface, one fact a line. At a release, add the new facts to surface.txt with:

python -m tests.release.surface
"""

import dataclasses
import inspect
import json
import shutil
import subprocess
import tempfile
import typing
import urllib.request
from enum import Enum
from pathlib import Path

import pydantic
import typer

import qtsp
import storage
import sweeps
import tune
from qtsp.cli.main import build
from sweeps.specs.spec import SweepSpec
from tests.helpers import COMMAND, ROOT, cli
from tests.release.records import add_lines
from tune.planning.spec import TuneSpec

FIXTURES = ROOT / "tests/fixtures"
VIEWS = "SELECT view_name FROM duckdb_views() WHERE NOT internal ORDER BY ALL"
PUBLIC_VIEWS = ("runs", "traces", "reference_values", "nodes", "trials", "instances", "sweeps")
# Filled in from the store of format 1.
ROUTES = (
    "/",
    "/dashboard",
    "/report",
    "/report/data",
    "/api/studies",
    "/ui",
    "/ui/sweeps/swept?metric=angle&n=14",
    "/ui/studies/begun?seconds=1",
    "/ui/runs?pipeline=cif",
    "/ui/runs/{key}",
    "/ui/instances/{instance_id}/instance.tsp",
    "/ui/compare?a=cif&b=cif%2B2opt",
    "/ui/sql?q=SELECT+1",
    "/ui/sql.csv?q=SELECT+1",
)


def python_names():
    for package in (qtsp, storage, sweeps, tune):
        for name in package.__all__:
            yield from _described(f"python {package.__name__}.{name}", getattr(package, name))
    context = qtsp.Context(qtsp.generate([5])[0])
    yield from _described("python Context.deadline", type(context.deadline))
    for field in dataclasses.fields(qtsp.methods()["cif"]):
        yield f"python trait {field.name}"


def _described(name, thing):
    yield name
    if inspect.isfunction(thing):
        yield from _arguments(name, thing)
    elif inspect.isclass(thing) and issubclass(thing, Exception):
        yield from (f"{name} is a {base.__name__}" for base in thing.__mro__[1:-2])
    elif inspect.isclass(thing):
        if thing.__name__ != "Deadline":  # users are given one, and never make one
            yield from _arguments(name, thing)
        for member in sorted({*dir(thing), *getattr(thing, "__annotations__", ())}):
            if not member.startswith("_"):
                yield from _described(f"{name}.{member}", getattr(thing, member, None))


def _arguments(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name[0] != "_"]
    needed = [p.name for p in parameters if p.default is p.empty and p.kind != p.VAR_KEYWORD]
    yield f"{name} needs ({', '.join(needed)})"
    for place, parameter in enumerate(parameters):
        yield f"{name} takes {parameter.name}{_default(parameter)}"
        if parameter.kind == parameter.POSITIONAL_OR_KEYWORD:
            yield f"{name} takes {parameter.name} in place {place}"


def _default(parameter):
    """Return the default as text. The name of a private function is no part of the promise."""
    if parameter.default is parameter.empty:
        return ""
    text = getattr(parameter.default, "__name__", repr(parameter.default))
    return " = ..." if text.startswith(("<", "_")) else f" = {text}"


def methods():
    for name, method in qtsp.methods().items():
        yield f"method {name}: {method.role}"
        yield from (f"method {name}({key}={p.default})" for key, p in method.params.items())
        for key, param in method.params.items():
            yield from (f"method {name}({key}) may be {choice}" for choice in param.choices)


def commands():
    yield from _commands_in("command", typer.main.get_command(build()))


def _commands_in(prefix, group):
    for name, command in group.commands.items():
        yield from _command_facts(f"{prefix} {name}", command)
        if hasattr(command, "commands"):
            yield from _commands_in(f"{prefix} {name}", command)


def _command_facts(name, command):
    needed = [param.opts[0] for param in command.params if param.required]
    yield f"{name} needs ({', '.join(needed)})"
    positional = [param for param in command.params if param.param_type_name == "argument"]
    for place, param in enumerate(positional):
        yield f"{name} takes {param.name} in place {place}"
    for param in command.params:
        for option in param.opts:
            yield f"{name} {option} = {getattr(param.default, 'value', param.default)}"
            if isinstance(param.default, Enum):
                yield from (f"{name} {option} may be {one.value}" for one in type(param.default))


def spec_keys():
    yield from _keys("key sweep", SweepSpec)
    yield from _keys("key tune", TuneSpec)


def _keys(prefix, kind):
    if inspect.isclass(kind) and issubclass(kind, pydantic.BaseModel):
        fields = {field.alias or name: field for name, field in kind.model_fields.items()}
        yield f"{prefix} needs ({', '.join(k for k, f in fields.items() if f.is_required())})"
        for key, field in fields.items():
            yield f"{prefix}.{key}"
            yield from _keys(f"{prefix}.{key}", field.annotation)
    for inner in typing.get_args(kind):
        yield from _keys(prefix, inner)


def json_keys(folder):
    cli("generate", "--sizes", "9", "--out", folder)
    points = folder / "random_9_1_seed1.tsp"
    tour = folder / "best.tour"
    read = ("--store", folder / "store", "--format", "json")
    outputs = {
        "solve": ("solve", points, "--pipeline", "cif", "--bound", "--out", tour, "--json"),
        "bound": ("bound", points, "--json"),
        "evaluate": ("evaluate", points, tour, "--json"),
        "methods": ("methods", "--format", "json"),
        "parameters": ("methods", "--parameters", "--format", "json"),
        "summary": ("summary", *read),
        "matrix": ("summary", "--by", "matrix", "--where", "pipeline = 'cif+2opt'", *read),
        "size": ("summary", "--by", "size", "--where", "n = 14", *read),
        "pareto": ("pareto", *read),
        "compare": ("compare", "cif", "cif+2opt", *read),
        "status": ("status", *read),
        "tune": ("tune", FIXTURES / "study.toml", "--inline", "--json", *read[:2]),
    }
    for name, arguments in outputs.items():
        yield from _paths(f"json {name}", json.loads(cli(*arguments).out))


def _paths(prefix, value):
    if isinstance(value, list):
        for item in value:
            yield from _paths(f"{prefix}[]", item)
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{prefix}.{key}"
            yield from _paths(f"{prefix}.{key}", item)


def views(folder):
    opened = storage.open(folder / "store")
    for view in opened.query(VIEWS)[0].to_pylist():
        yield from (f"sql {view}.{c.name}: {c.type}" for c in opened.query(f"FROM {view}").schema)


def routes(folder):
    run = storage.open(folder / "store").query("FROM runs ORDER BY key LIMIT 1").to_pylist()[0]
    command = [*COMMAND, "dashboard", "--store", folder / "store", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            host = server.stdout.readline().split("/")[2].strip()
            for route in ROUTES:
                with urllib.request.urlopen(f"http://{host}{route.format(**run)}") as answer:
                    yield f"route {route}: {answer.headers.get_content_type()}"
                    if route == "/report/data":
                        yield from (f"route {route} has {key}" for key in json.load(answer))
        finally:
            server.terminate()


def is_promised(fact):
    """Tell whether a new fact is to be kept. The views that the manual does not name may change."""
    return not fact.startswith("sql ") or fact[4:].partition(".")[0] in PUBLIC_VIEWS


def surface():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copytree(FIXTURES / "store-format-1", folder / "store")
        facts = [*python_names(), *methods(), *commands(), *spec_keys()]
        return list(dict.fromkeys([*facts, *views(folder), *routes(folder), *json_keys(folder)]))


if __name__ == "__main__":
    add_lines("surface.txt", filter(is_promised, surface()))
