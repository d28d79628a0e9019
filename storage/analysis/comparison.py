"""Compare two pipelines, paired on the instances that both finished."""

import math
from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from qtsp.errors import InputError, QtspError, unknown
from qtsp.io.formatting import Row
from qtsp.pipelines.stages import split_tag, with_tag
from storage.analysis.cells import Array
from storage.analysis.loading import load_results
from storage.analysis.results import Results
from storage.catalog.notes import caveats
from storage.catalog.versions import at_tag
from storage.files.quoting import among
from storage.files.sql import Database
from storage.states import Unranked
from storage.statistics import (
    ALPHA,
    INSTANCES_NEEDED,
    TIE,
    paired_p,
    signed_rank_p,
    student_interval,
)


class _Mishap(NamedTuple):
    """This is why a pipeline gave no tour on some of the instances that both were tried on."""

    reason: Unranked | None
    instances: int
    tried: int


class Side(NamedTuple):
    """One of the two that are compared. Its `database` has it as `pipeline`, without the `tag`."""

    database: Database
    pipeline: str
    tag: str
    groups: list[Results]

    @property
    def name(self) -> str:
        return with_tag(self.pipeline, self.tag)


class _Cells(NamedTuple):
    """A side's cells among the results of one kind."""

    name: str
    results: Results
    indices: Array

    @property
    def problems(self) -> Array:
        return self.results.problems["problem_id"][self.column("problem")]

    @property
    def finished(self) -> "_Cells":
        return self._replace(indices=self.indices[self.results.finished[self.indices]])

    def column(self, name: str) -> Array:
        return self.results.cells[name][self.indices]


def side_of(database: Database, text: str, where: str | None = None) -> Side:
    """Read the runs of `PIPELINE` or `PIPELINE@TAG`."""
    written, tag = split_tag(text)
    view = at_tag(database, written, tag.strip())
    known = view.column("SELECT DISTINCT pipeline FROM latest_version_runs ORDER BY ALL")
    plain = as_stored(written.strip(), [split_tag(name)[0] for name in known], tag)
    if plain not in known:
        names = [name for name in known if split_tag(name)[0] == plain]
        raise InputError(f"{plain} has several versions here; write {' or '.join(names)}")
    return Side(view, plain, tag.strip(), load_results(view, where, among("pipeline", [plain])))


def caveats_of(*sides: Side) -> list[str]:
    """Return the notes on the sides' runs. One that names its version hides no other."""
    notes = [note for side in sides for note in caveats(side.database, also_hidden=not side.tag)]
    return list(dict.fromkeys(notes))


def compare(first: Side, second: Side, on_note: Callable[[str], None]) -> list[Row]:
    """Return a row for each kind in which both finished an instance, and note what is left out."""
    rows = [row for pair in _of_one_kind(first, second) if (row := _compare_within(*pair, on_note))]
    if not rows:
        advice = "sweep them together"
        if any(_of_one_kind(first, second)):
            advice = "one run without a tour leaves an instance unfinished; see `qtsp status`"
        raise InputError(
            f"no instance was finished by both {first.name} and {second.name}; {advice}"
        )
    return rows


def by_instance(first: Side, second: Side) -> list[Row]:
    """Return a row for each problem that both ran on. Costs are geometric means over the seeds."""
    rows = []
    for pair in _of_one_kind(first, second):
        one, other = _paired(*pair)
        problems = one.results.problems
        for place, number in enumerate(one.column("problem")):
            head = {"metric": one.results.label, "instance": problems["instance"][number]}
            head |= {
                "n": int(problems["n"][number]),
                "problem_id": str(problems["problem_id"][number]),
            }
            rows.append(head | _duel(one, other, place))
    return sorted(
        rows, key=lambda row: (row["metric"], row["n"], row["instance"], row["problem_id"])
    )


def _duel(one: _Cells, other: _Cells, place: int) -> Row:
    """Set two cells against each other. One that did not finish has no cost, and does not win."""
    costs = []
    seconds = []
    mishaps = []
    for side in (one, other):
        results = side.results
        cell = side.indices[place]
        mishap = results.mishap_in(slice(cell, cell + 1))
        costs.append(None if mishap else math.exp(results.cells["log_cost"][cell]))
        seconds.append(None if mishap else float(results.cells["seconds"][cell]))
        mishaps += [f"{side.name} {mishap.predicate}"] if mishap else []
    first, second = costs
    outcome = "; ".join(mishaps)
    ratio = None
    if first is not None and second is not None:
        is_tie = math.isclose(first, second, rel_tol=TIE)
        outcome = "tie" if is_tie else f"{(one if first < second else other).name} wins"
        ratio = 1.0 if is_tie else first / second if first and second else None
    return {
        "first_cost": first,
        "second_cost": second,
        "cost_ratio": ratio,
        "first_seconds": seconds[0],
        "second_seconds": seconds[1],
        "outcome": outcome,
    }


def _of_one_kind(first: Side, second: Side) -> Iterator[tuple[_Cells, _Cells]]:
    """Pair the groups that share a problem. Two experiments may differ in their references."""
    for one, other in product(_cells_of(first), _cells_of(second)):
        if one.results.kind == other.results.kind and np.isin(one.problems, other.problems).any():
            yield one, other


def _cells_of(side: Side) -> list[_Cells]:
    return [_Cells(side.name, each, np.arange(len(each.finished))) for each in side.groups]


def as_stored(text: str, known: list[str], tag: str = "") -> str:
    """Return the stored spelling: `CIF + m15` is `cif+glass`."""
    if text in known:
        return text
    from qtsp.pipelines.pipeline import parse

    try:
        spelling = parse(text).text
    except QtspError:  # perhaps a plug-in, which only its spec knows
        spelling = text.lower().replace(" ", "")
    if spelling not in known:
        raise unknown(f"pipeline of {tag}" if tag else "stored pipeline", text, sorted(set(known)))
    return spelling


def _compare_within(ours: _Cells, theirs: _Cells, on_note: Callable[[str], None]) -> Row | None:
    results = ours.results
    first = ours.name
    second = theirs.name
    one, other = _paired(ours.finished, theirs.finished)
    if unpaired := len(np.union1d(ours.problems, theirs.problems)) - len(one.indices):
        failed = ours.column("failed").sum() + theirs.column("failed").sum()
        infeasible = ours.column("infeasible").sum() + theirs.column("infeasible").sum()
        on_note(
            f"{results.title}: {unpaired} instance(s) are left out, as not both finished them"
            + (f"; {failed} run(s) failed, and `qtsp status` says why" if failed else "")
            + (f"; {infeasible} run(s) were infeasible" if infeasible else "")
        )
    if not len(one.indices):
        return None
    differences = _differences(one.column("log_cost"), other.column("log_cost"))
    finite = differences[np.isfinite(differences)]
    if zeros := len(differences) - len(finite):
        on_note(
            f"{results.title}: on {zeros} instance(s) one cost is 0, which gives no ratio; "
            "they count among the wins and losses, and are left out of cost_ratio"
        )
    ratio, low, high = student_interval(finite) if len(finite) else (None, None, None)
    p = paired_p(finite)
    mishaps = {first: _mishap(ours, theirs), second: _mishap(theirs, ours)}
    leader = None if p >= ALPHA else first if finite.mean() < 0 else second
    late = {first: one.column("timeouts").sum(), second: other.column("timeouts").sum()}
    return {
        "metric": results.label,
        "first": first,
        "second": second,
        "instances": len(differences),
        "cost_ratio": ratio,
        "low": low,
        "high": high,
        "wins": int((differences < 0).sum()),
        "ties": int((differences == 0).sum()),
        "losses": int((differences > 0).sum()),
        "wilcoxon_p": signed_rank_p(np.nan_to_num(differences)),
        "first_seconds": float(one.column("seconds").mean()),
        "second_seconds": float(other.column("seconds").mean()),
        "p": p,
        "first_unfinished": mishaps[first].instances,
        "second_unfinished": mishaps[second].instances,
        "verdict": _verdict(leader, differences, mishaps, late),
    }


def _mishap(own: _Cells, rival: _Cells) -> _Mishap:
    shared = _paired(own, rival)[0].indices
    unfinished = shared[~own.results.finished[shared]]
    return _Mishap(own.results.mishap_in(unfinished), len(unfinished), len(shared))


def _verdict(
    leader: str | None, differences: Array, mishaps: dict[str, _Mishap], late: dict[str, int]
) -> str:
    """Say what was shown. One that did not finish, or was late, is not called better."""
    clauses = [
        f"{name} {reason.predicate} on {instances} of {tried} instances"
        for name, (reason, instances, tried) in mishaps.items()
        if reason
    ]
    finding = "no difference was shown"
    paired = len(differences)
    if leader:
        has_a_flaw = mishaps[leader].reason or late[leader]
        finding = f"{leader} {'has cheaper tours' if has_a_flaw else 'is better'}"
    elif 0 < np.count_nonzero(differences) < INSTANCES_NEEDED:
        finding += f", which takes {INSTANCES_NEEDED} instances on which the two differ"
    clauses.append(f"on the {paired} that both finished, {finding}" if clauses else finding)
    clauses += [
        f"{runs} run(s) of {name} met the time limit" for name, runs in late.items() if runs
    ]
    return "; ".join(clauses)


def _paired(one: _Cells, other: _Cells) -> tuple[_Cells, _Cells]:
    """Keep the cells on the problems that both have, in one order."""
    _, i, j = np.intersect1d(one.problems, other.problems, return_indices=True)
    return one._replace(indices=one.indices[i]), other._replace(indices=other.indices[j])


def _differences(one: Array, other: Array) -> Array:
    """Subtract log costs. Ties give 0, also between two costs of 0."""
    differences = np.subtract(one, other, out=np.zeros(len(one)), where=one != other)
    differences[np.abs(differences) < TIE] = 0
    return differences
