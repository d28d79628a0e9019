"""Give an instance its edges, from its own file, from tables of pairs, or from pairs in memory."""

from dataclasses import replace
from os import PathLike, fspath
from typing import Any

from qtsp.errors import InputError
from qtsp.io.tabular.edge_tables import read_pairs
from qtsp.io.text import printable, read_bytes
from qtsp.io.values import Pairs, mentioning
from qtsp.model.instance import Instance


def with_edges_from(
    instance: Instance,
    given: dict[str, Any],
    own: dict[str, Pairs],
    source: object,
    encoding: str | None,
) -> Instance:
    """Apply the edges that are `given`, or else the `source`'s own. Both are by role."""
    pairs: dict[str, Any] = dict(own)
    files = [source] if own else []
    notices: list[str] = []
    for role, each in given.items():
        if each is None:
            continue
        if own.get(role):
            notices.append(f"the {role} edges that were given replace its own")
        if isinstance(each, str | PathLike):
            files.append(each)
            each = _read_table(fspath(each), instance, encoding, notices)
        pairs[role] = each
    try:
        instance = instance.with_edges(**pairs)
    except InputError as error:
        if not files:
            raise
        raise InputError(f"{', '.join(map(str, files))}: {error}") from error
    return replace(instance, notices=(*instance.notices, *notices)) if notices else instance


def _read_table(path: str, instance: Instance, encoding: str | None, notices: list[str]) -> Pairs:
    own: list[str] = []
    try:
        with mentioning(own):
            pairs = read_pairs(read_bytes(path), instance, encoding, own)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    notices += [f"in {printable(path)}, {notice}" for notice in own]
    return pairs
