"""Read a database's runs as results, one for each kind of problem and of reference."""

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np

from qtsp.io.formatting import Row
from qtsp.pipelines.stages import split_tag
from storage.analysis.cells import Columns, cells_of
from storage.analysis.merging import Merger, in_order
from storage.analysis.results import Results
from storage.analysis.scanning import PART_RUNS, Scan
from storage.analysis.studies import finalists, held_out_problems
from storage.catalog.kinds import Kind, kinds_of
from storage.files.sql import Connection, Database

MAX_CELLS = 2_000_000  # that are ranked as they are
_Key = tuple[Kind, str]  # of the problems that are ranked together: their kind and reference


def load_results(
    database: Database,
    where: str | None = None,
    within: str | None = None,
    pooled: bool = False,
    counter: str | None = None,
    with_spread: bool = False,
    only_to_rank: bool = False,
) -> list[Results]:
    """Return the results for each kind of problem and of reference, or all `pooled` as one.

    They are of the runs that meet both conditions. `within` may name only what all rows of an id
    share, such as the problem and pipeline. `cells_of` tells of `counter` and `with_spread`.
    If they are `only_to_rank`, very many cells are merged.
    """
    held_out = held_out_problems(database)
    on_fronts = finalists(database)

    def read(connection: Connection) -> list[Results]:
        scan = Scan(connection, within)
        if not scan.problems:
            return []
        problems = _columns_of(scan.problems, held_out)
        keys, numbers = _numbers_of(_keys_of(database, scan.problems, pooled))
        spans = database.spans_of_time(PART_RUNS)
        reduced = partial(scan.reduced, spans=spans, where=where, counter=counter)
        if only_to_rank and not counter and scan.most_cells > MAX_CELLS:
            merger = Merger(problems, numbers, len(scan.pipelines))
            blocks = scan.in_order_of_problems(merger.order)
            cells = reduced(lambda runs: merger.merged(cells_of(runs)), blocks)
            cells = cells and in_order(cells)
        else:
            cells = reduced(partial(cells_of, with_spread=with_spread), scan.in_order_of_cells())
        return _grouped(scan.pipelines, cells, problems, keys, numbers, on_fronts) if cells else []

    return database.read(read)


def _columns_of(rows: list[Row], held_out: set[str]) -> Columns:
    return {
        "problem_id": np.array([row["problem_id"] for row in rows]),
        "instance": np.array([row["instance"] for row in rows], object),
        "n": np.array([row["n"] for row in rows]),
        "reference": np.array([row["reference"] or 0.0 for row in rows]),
        "has_reference": np.array([row["reference"] is not None for row in rows]),
        "held_out": np.array([row["problem_id"] in held_out for row in rows]),
        "count": np.ones(len(rows)),
    }


def _keys_of(database: Database, rows: list[Row], pooled: bool) -> list[_Key]:
    kinds = kinds_of(database, rows)
    keys = [(kind, row["reference_kind"]) for kind, row in zip(kinds, rows, strict=True)]
    return [max(keys, key=_order)] * len(keys) if pooled else keys


def _numbers_of(keys: list[_Key]) -> tuple[list[_Key], list[int]]:
    """Return the distinct keys in order, and the number of each key among them."""
    numbers = {key: number for number, key in enumerate(sorted(set(keys), key=_order))}
    return list(numbers), [numbers[key] for key in keys]


def _order(key: _Key) -> tuple[object, ...]:
    kind, reference = key
    return kind.metric, kind.angle_weight is None, kind.angle_weight or 0, reference, *kind[2:]


def _grouped(
    names: list[str],
    cells: Columns,
    problems: Columns,
    keys: list[_Key],
    numbers: list[int],
    on_fronts: set[tuple[str, str]],
) -> list[Results]:
    """Return the results under each key. `numbers` says which key each problem has."""
    kinds = [kind for kind, _ in keys]
    groups = []
    for number, (kind, reference) in enumerate(keys):
        chosen = np.equal(numbers, number)[cells["problem"]]
        members = np.array([(kind.metric, split_tag(name)[0]) in on_fronts for name in names])
        results = Results(kind, kind.label(kinds), reference, names, cells, problems, members)
        groups += [results.only(chosen)] if chosen.any() else []
    labels = Counter(results.label for results in groups)
    return [replace(results, has_namesake=labels[results.label] > 1) for results in groups]
