"""Read and write the general QTSP's two file formats.

In a triple (i, j, k), j is the middle vertex. A cost of -1 or of infinity forbids the turn.
"""

import re
from dataclasses import replace

import numpy as np

from qtsp.errors import InputError
from qtsp.io.text import MAX_BYTES
from qtsp.io.values import to_float, to_int
from qtsp.kernels.arrays import Floats
from qtsp.model.checks import MAX_TABLE_POINTS, check_size
from qtsp.model.instance import Instance
from qtsp.model.table_costs import FORBIDDEN, is_turn


def is_cost_table(text: str) -> bool:
    """Tell whether a lone count is followed by no points, which have 2 or 3 values a line."""
    lines = [line.split() for line in text[:5000].strip().split("\n") if line.strip()]
    if len(lines) < 2 or len(lines[0]) != 1 or (n := to_int(lines[0][0])) is None:
        return False
    if not all(_is_cost(word) for word in lines[1][:-1] or lines[1]):
        return False
    return len(lines[1]) not in (2, 3) or text.count("\n") > 2 * n + 4


def _is_cost(word: str) -> bool:
    return to_float(word) is not None or word.lower().removeprefix("+") in ("inf", "infinity")


def size_limit(start: bytes) -> int:
    """Return the largest size of a file that starts so. Only a cost table may be larger."""
    words = start.decode("utf-8-sig", "replace").split(maxsplit=1)
    n = to_int(words[0]) if words else None
    return min(2**31, max(MAX_BYTES, 40 * n**3)) if n and n <= MAX_TABLE_POINTS else MAX_BYTES


def parse_cost_table(name: str, text: str) -> Instance:
    first = text.split(maxsplit=1)[0]
    if (n := to_int(first)) is None:
        raise InputError(f"line 1: a cost table starts with its size, not with {first[:40]!r}")
    check_size(n, MAX_TABLE_POINTS)
    values = _numbers(text)[1:]
    distinct = is_turn(n)
    costs: Floats = np.zeros((n, n, n))
    if len(values) == distinct.sum():
        costs[distinct] = values
    elif len(values) in (4 * n**3, 4 * distinct.sum()):
        costs = _indexed(values.reshape(-1, 4), n)
    else:
        raise InputError(
            f"a cost table of size {n} needs {distinct.sum()} costs, or as many lines "
            f"'i j k cost', or all {n**3} such lines, but {len(values)} numbers follow; a "
            "forbidden turn must be listed too, with the cost -1"
        )
    return from_costs(name, costs)


def from_costs(name: str, costs: Floats) -> Instance:
    """Make an instance from `costs[i, j, k]`. Entries with a repeated index are not used."""
    n = len(costs)
    check_size(n, MAX_TABLE_POINTS)
    table = np.where(is_turn(n), costs.transpose(1, 0, 2), 0.0)
    instance = Instance(name, tuple(range(1, n + 1)), table=np.ascontiguousarray(table))
    if not (instance.is_directed or instance.forbids_turns):
        return instance
    kind = "directed" if instance.is_directed else "symmetric"
    forbidden = " with forbidden turns" if instance.forbids_turns else ""
    return replace(instance, reading=f"read a {kind} cost table{forbidden}")


def _numbers(text: str) -> Floats:
    try:
        return np.fromstring(text, sep=" ")
    except (ValueError, DeprecationWarning) as error:
        for word in re.finditer(r"\S+", text):
            if not _is_cost(word[0]):
                line = text.count("\n", 0, word.start()) + 1
                raise InputError(f"line {line}: {word[0][:40]!r} is not a number") from error
        raise InputError("holds something other than numbers and spaces") from error


def _indexed(lines: Floats, n: int) -> Floats:
    indices = lines[:, :3]
    bad = ~np.isin(indices, np.arange(n)).all(axis=1)
    if bad.any():
        raise InputError(
            f"line {bad.argmax() + 2}: indices must be whole numbers from 0 to {n - 1}"
        )
    flat = indices.astype(int) @ (n * n, n, 1)
    costs = np.zeros(n**3)
    costs[flat] = lines[:, 3]
    counts = np.bincount(flat, minlength=n**3)
    if counts.max() > 1 or not counts[is_turn(n).ravel()].all():
        raise InputError("lists some triple twice or omits one; each must appear once")
    return costs.reshape(n, n, n)


def format_cost_table(instance: Instance) -> str:
    assert instance.table is not None
    costs = instance.table.transpose(1, 0, 2)[is_turn(instance.n)]
    words = [f"{FORBIDDEN:g}" if cost == np.inf else repr(cost) for cost in costs.tolist()]
    return "\n".join([str(instance.n), *words]) + "\n"
