"""Define what the commands on a store share: their options, and how they open it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from qtsp.cli.output import notice

if TYPE_CHECKING:
    from storage.store import Store

StoreOption = Annotated[str, typer.Option("--store", help="A folder, or an s3:// address.")]
Sweep = Annotated[list[str] | None, typer.Option(help="Keep to this sweep; may be repeated.")]
Study = Annotated[list[str] | None, typer.Option(help="Keep to this study; may be repeated.")]


@contextmanager
def reading(store: str) -> Iterator["Store"]:
    """Open a store. Its notes follow what the block prints, where the eye finds them."""
    from storage.store import open

    notes: list[str] = []
    try:
        yield open(store, on_damage=notice, on_note=notes.append)
    finally:
        for note in notes:
            notice(note)
