"""List the best stored tour of each problem, and write them as files."""

import shlex
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from qtsp.defaults import DEFAULT_ANGLE_WEIGHT
from qtsp.errors import InputError
from qtsp.io.formats.instance_files import FileNames, file_with_ids
from qtsp.io.formatting import Row, as_csv
from qtsp.io.tours import format_tour
from qtsp.kernels.atomic_files import write_atomically
from qtsp.model.instance import Instance
from qtsp.model.precision import proves
from storage.analysis.by_instance.figures import Figures
from storage.analysis.by_instance.matching import matched
from storage.analysis.by_instance.published import Files, read_published
from storage.analysis.by_instance.table import natural_order
from storage.analysis.loading import load_results
from storage.catalog.kinds import KIND_COLUMNS, kinds_of
from storage.catalog.rounding import can_be_beaten, reference_roundings
from storage.catalog.suspects import suspect_references, suspect_runs
from storage.files.instances import as_solved, instances_with_ids
from storage.files.quoting import among
from storage.files.sql import Database
from storage.result_rows import BestRow

# A tour stays valid when its method changes, so the runs of all versions count.
_BEST = f"""
WITH chosen AS NOT MATERIALIZED (FROM with_references('stored_runs') AS runs WHERE ({{where}}
)), least AS (SELECT problem_id, min(cost) AS cost FROM chosen GROUP BY ALL)
SELECT problem_id, instance_id, instance, n, {KIND_COLUMNS}, path_start, path_end,
       cost, pipeline, seed, sweep, reference, reference_kind, tour
FROM chosen SEMI JOIN least USING (problem_id, cost)
QUALIFY row_number() OVER (PARTITION BY problem_id ORDER BY pipeline, seed, key, sweep) = 1
"""
_BOUNDS = """
SELECT problem_id, max(value) FROM (
    SELECT problem_id, bound AS value FROM stored_runs WHERE NOT {doubted_runs}
    UNION ALL SELECT problem_id, value FROM reference_values WHERE NOT {doubted_problems}
    AND (kind IN ('lp', 'tight') OR (kind = 'optimum' AND coalesce(proved, cut_off_at IS NULL))))
GROUP BY ALL
"""
_UNSOLVED = """
SELECT min(instance) FROM with_references('stored_runs') AS runs WHERE ({where}
) GROUP BY problem_id HAVING min(cost) IS NULL ORDER BY ALL
"""


def best_tours(
    database: Database,
    where: str | None,
    out: Path | None,
    published: Files,
    notify: Callable[[str], None],
) -> list[BestRow]:
    """Return a row for each problem that has a tour, and write the files to `out`."""
    runs = database.rows(_BEST.replace("{where}", where or "true"))
    kinds = kinds_of(database, runs)
    distinct = set(kinds)
    for run, kind in zip(runs, kinds, strict=True):
        run["label"] = kind.label(distinct)
    runs.sort(
        key=lambda run: (run["label"], *natural_order(run["n"], run["instance"]), run["cost"])
    )
    bounds = _bounds(database)
    roundings = reference_roundings(database)
    theirs = _published_by_instance(database, where, published, notify)
    stored = instances_with_ids(database, {run["instance_id"] for run in runs})
    instances = [as_solved(stored[run["instance_id"]], run) for run in runs]
    rows = [
        _row(run, instance, bounds, roundings, theirs[run["label"], run["instance"]])
        for run, instance in zip(runs, instances, strict=True)
    ]
    if out:
        try:
            for name, text in _files(rows, runs, instances):
                write_atomically(out / name, text.encode())
        except OSError as error:
            raise InputError(f"cannot write the tours to {out}: {error.strerror}") from error
    if names := database.column(_UNSOLVED.format(where=where or "true")):
        notify(f"{len(names)} problem(s) have no tour, such as {names[0]}")
    return rows


def _published_by_instance(
    database: Database, where: str | None, files: Files, notify: Callable[[str], None]
) -> dict[tuple[str, object], list[Figures]]:
    found: dict[tuple[str, object], list[Figures]] = defaultdict(list)
    groups = load_results(database, where) if files else []
    by_title = matched(read_published(files, notify), groups, notify)
    for results in groups:
        for each in by_title[results.title]:
            found[results.label, each.about].append(each.figures)
    return found


def _bounds(database: Database) -> dict[str, float | None]:
    sql = _BOUNDS.format(
        doubted_runs=among("key", [run["key"] for run in suspect_runs(database)]),
        doubted_problems=among(
            "problem_id", [each["problem_id"] for each in suspect_references(database)]
        ),
    )
    return database.pairs(sql)


def _row(
    run: Row,
    instance: Instance,
    bounds: dict[str, float | None],
    roundings: dict[tuple[str, str], float],
    published: list[Figures],
) -> BestRow:
    cost = run["cost"]
    reference = run["reference"]
    kind = run["reference_kind"]
    bound = bounds.get(run["problem_id"])
    figures = Figures(run["pipeline"], {"best": cost})
    figures.set_against(reference, roundings.get((kind, run["problem_id"]), 0.0))
    return BestRow(
        instance=run["instance"],
        cost=cost,
        pipeline=run["pipeline"],
        reference=reference,
        is_new=figures.beats_the_known(reference is not None and can_be_beaten(kind), published),
        is_proved=bound is not None and proves(bound, cost),
        gap=figures.values.get("best_gap"),
        bound=bound,
        metric=run["label"],
        reference_kind=kind,
        n=run["n"],
        seed=run["seed"],
        experiment=run["sweep"],
        file=None,
        tour=[instance.ids[place - 1] for place in run["tour"]],
    )


def _files(
    rows: list[BestRow], runs: list[Row], instances: list[Instance]
) -> Iterator[tuple[str, str]]:
    """Yield the name and text of each tour, of its instance, and of a list with their checks."""
    has_several_kinds = len({row["metric"] for row in rows}) > 1
    names = FileNames()
    instance_files: dict[str, str] = {}
    listed = []
    for row, run, instance in zip(rows, runs, instances, strict=True):
        if run["instance_id"] not in instance_files:
            suffix, text = file_with_ids(instance)
            name = names.new(f"instances/{row['instance']}", suffix)
            instance_files[run["instance_id"]] = name
            yield name, text
        stem = row["instance"].replace("/", "-") + f"-{row['metric']}" * has_several_kinds
        row["file"] = file = names.new(stem, ".tour")
        yield file, format_tour(".tour", instance, np.array(run["tour"]) - 1)
        check = _evaluate_command(instance_files[run["instance_id"]], file, instance)
        listed.append(
            {key: value for key, value in row.items() if key != "tour"} | {"check": check}
        )
    if listed:
        yield "best.csv", as_csv(list(listed[0]), listed)


def _evaluate_command(file: str, tour: str, instance: Instance) -> str:
    options = {
        "metric": None if instance.metric in ("angle", "table") else instance.metric,
        "angle-weight": instance.angle_weight,
        "start": instance.start,
        "end": instance.end,
    }
    if instance.angle_weight == DEFAULT_ANGLE_WEIGHT:
        del options["angle-weight"]
    words = [f"--{name}={value}" for name, value in options.items() if value is not None]
    return shlex.join(["qtsp", "evaluate", file, tour, *words])
