"""Define `qtsp store`, whose subcommands delete, rename and copy experiments."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from qtsp.cli.output import notice, say, showing_progress
from qtsp.defaults import DEFAULT_STORE
from qtsp.errors import InputError
from storage.command_options import StoreOption, Study, Sweep
from storage.result_rows import Deletion

if TYPE_CHECKING:
    from storage.store import Store

app = typer.Typer(name="store", help="Delete, rename and copy experiments.", no_args_is_help=True)
Name = Annotated[str, typer.Argument(help="A sweep, a study, or STUDY/CONTENDER.")]
Origin = Annotated[str | None, typer.Option(help="sweep or study, if both have that name.")]


def _open(store: str) -> "Store":
    from storage.store import open

    return open(store, on_damage=notice, on_note=notice)


@app.command()
def delete(
    name: Name,
    store: StoreOption = DEFAULT_STORE,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
    origin: Origin = None,
) -> None:
    """Delete an experiment for good, with every run that no other rests on."""

    def confirm(deletion: Deletion) -> bool:
        say(_described(deletion))
        if not (yes or _is_confirmed()):
            raise InputError("nothing was deleted; answer y, or add --yes")
        return True

    with showing_progress() as on_progress:
        _open(store).delete(name, origin=origin, confirm=confirm, on_progress=on_progress)
    say(f"Deleted {name!r}.")


def _described(deletion: Deletion) -> str:
    words = f"The {deletion['kind']} {deletion['name']!r} will go, with {deletion['runs']:,} run(s)"
    if deletion["trials"]:
        words += f" and {deletion['trials']:,} trial(s)"
    if deletion["calls"] > 1:
        words += f" from all its {deletion['calls']} calls, whichever versions these had"
    if deletion["kept_runs"]:
        heirs = ", ".join(map(repr, deletion["kept_for"]))
        words += (
            f". Another {deletion['kept_runs']:,} stay, as others rest on them, such as {heirs}"
        )
    return f"{words}."


def _is_confirmed() -> bool:
    print("Delete it? [y/N] ", end="", file=sys.stderr, flush=True)
    answer = sys.stdin.readline() if sys.stdin else ""
    return answer.strip().lower() in ("y", "yes")


@app.command()
def rename(old: Name, new: str, store: StoreOption = DEFAULT_STORE, origin: Origin = None) -> None:
    """Give an experiment another name."""
    with showing_progress() as on_progress:
        _open(store).rename(old, new, origin=origin, on_progress=on_progress)
    say(f"Renamed {old!r} to {new!r}. To go on with it, change the name in its spec too.")


@app.command()
def copy(source: str, target: str, sweep: Sweep = None, study: Study = None) -> None:
    """Copy experiments into a new store, or merge them into one that holds other work.

    With --sweep or --study, a new store is an archive, from which others can repeat them.
    """
    with showing_progress() as on_progress:
        copied = _open(source).copy(target, sweep=sweep, study=study, on_progress=on_progress)
    names = ", ".join(map(repr, copied["experiments"]))
    if names or copied["runs"]:
        say(f"Copied {names + ', with ' if names else ''}{copied['runs']:,} new run(s).")
    else:
        say(f"{target} has all of it already.")
