"""Gathers each package's subcommands, and turns our errors into a message and an exit code."""

import sys
from importlib.metadata import entry_points

import typer

from qtsp.errors import InputError, QtspError
from qtsp.kernels.folders import house_matplotlib


def build() -> typer.Typer:
    app = typer.Typer(
        help="Sweep and tune heuristics for the quadratic travelling salesman problem.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for entry in sorted(entry_points(group="qtsp.commands"), key=lambda entry: entry.name):
        commands = entry.load()
        app.registered_commands += commands.registered_commands
        app.registered_groups += commands.registered_groups
    return app


def main() -> None:
    house_matplotlib()
    try:
        build()(prog_name="qtsp")
    except QtspError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
