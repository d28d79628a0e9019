"""Compare two pipelines, paired on the instances that both finished."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qtsp.errors import InputError, QtspError, unknown
from qtsp.io.formatting import Row
from storage.analysis.cells import Array
from storage.analysis.results import Results
from storage.states import Unranked
from storage.statistics import ALPHA, TIE, paired_p, signed_rank_p, student_interval


class _Mishap(NamedTuple):
    """This is why a pipeline gave no tour on some of the instances that both were tried on."""

    reason: Unranked | None
    instances: int
    tried: int


def compare(
    groups: list[Results], first: str, second: str, on_note: Callable[[str], None]
) -> list[Row]:
    """Return a row for each group in which both finished an instance, and note what is left out."""
    known = sorted({name for results in groups for name in results.names})
    names = as_stored(first, known), as_stored(second, known)
    rows = [row for results in groups if (row := _compare_within(results, *names, on_note))]
    if not rows:
        raise InputError(
            f"no instance was finished by both {first} and {second}; sweep them together"
        )
    return rows


def as_stored(text: str, known: list[str]) -> str:
    """Return the stored spelling: `CIF + m15` is `cif+glass`."""
    if text in known:
        return text
    from qtsp.pipelines.pipeline import parse

    try:
        spelling = parse(text).text
    except QtspError:  # perhaps a plug-in, which only its spec knows
        spelling = text.lower().replace(" ", "")
    if spelling not in known:
        raise unknown("stored pipeline", text, known)
    return spelling


def _compare_within(
    results: Results, first: str, second: str, on_note: Callable[[str], None]
) -> Row | None:
    if not {first, second} <= set(results.pipelines):
        return None
    cells = results.cells
    is_first = _cells_of(results, first)
    is_second = _cells_of(results, second)
    one, other = _paired(results, is_first, is_second)
    if unpaired := len(np.unique(cells["problem"][is_first | is_second])) - len(one):
        failed = cells["failed"][is_first | is_second].sum()
        infeasible = cells["infeasible"][is_first | is_second].sum()
        on_note(
            f"{results.title}: {unpaired} instance(s) are left out, as not both finished them"
            + (f"; {failed} run(s) failed, and `qtsp status` says why" if failed else "")
            + (f"; {infeasible} run(s) were infeasible" if infeasible else "")
        )
    if not len(one):
        return None
    differences = _differences(cells["log_cost"][one], cells["log_cost"][other])
    finite = differences[np.isfinite(differences)]
    if zeros := len(differences) - len(finite):
        on_note(
            f"{results.title}: on {zeros} instance(s) one cost is 0, which gives no ratio; "
            "they count among the wins and losses, and are left out of cost_ratio"
        )
    ratio, low, high = student_interval(finite) if len(finite) else (None, None, None)
    p = paired_p(finite)
    mishaps = {
        first: _mishap(results, is_first, is_second),
        second: _mishap(results, is_second, is_first),
    }
    leader = None if p >= ALPHA else first if finite.mean() < 0 else second
    late = {first: cells["timeouts"][one].sum(), second: cells["timeouts"][other].sum()}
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
        "first_seconds": float(cells["seconds"][one].mean()),
        "second_seconds": float(cells["seconds"][other].mean()),
        "p": p,
        "first_unfinished": mishaps[first].instances,
        "second_unfinished": mishaps[second].instances,
        "verdict": _verdict(leader, len(one), mishaps, late),
    }


def _mishap(results: Results, own: Array, rival: Array) -> _Mishap:
    problem = results.cells["problem"]
    shared = own & np.isin(problem, problem[rival])
    unfinished = shared & ~results.finished
    return _Mishap(results.mishap_in(unfinished), int(unfinished.sum()), int(shared.sum()))


def _verdict(
    leader: str | None, paired: int, mishaps: dict[str, _Mishap], late: dict[str, int]
) -> str:
    """Say what was shown. One that did not finish is not called better, however good its tours."""
    clauses = [
        f"{name} {reason.predicate} on {instances} of {tried} instances"
        for name, (reason, instances, tried) in mishaps.items()
        if reason
    ]
    finding = "no difference was shown"
    if leader:
        finding = f"{leader} {'has cheaper tours' if mishaps[leader].reason else 'is better'}"
    clauses.append(f"on the {paired} that both finished, {finding}" if clauses else finding)
    clauses += [
        f"{runs} run(s) of {name} met the time limit" for name, runs in late.items() if runs
    ]
    return "; ".join(clauses)


def paired_costs(results: Results, first: str, second: str) -> dict[str, tuple[float, float]]:
    """Return both pipelines' costs on each problem that both finished, as means over the seeds."""
    cells = results.cells
    one, other = _paired(results, _cells_of(results, first), _cells_of(results, second))
    ids = results.problems["problem_id"][cells["problem"][one]].tolist()
    costs = np.exp([cells["log_cost"][one], cells["log_cost"][other]]).T.tolist()
    return dict(zip(ids, map(tuple, costs), strict=True))


def _cells_of(results: Results, pipeline: str) -> Array:
    return results.cells["pipeline"] == results.pipelines.index(pipeline)


def _paired(results: Results, is_first: Array, is_second: Array) -> tuple[Array, Array]:
    """Return the indices of the two pipelines' cells on the problems that both finished."""
    one = np.flatnonzero(results.finished & is_first)
    other = np.flatnonzero(results.finished & is_second)
    ids = results.problems["problem_id"][results.cells["problem"][np.append(one, other)]]
    _, i, j = np.intersect1d(ids[: len(one)], ids[len(one) :], return_indices=True)
    return one[i], other[j]


def _differences(one: Array, other: Array) -> Array:
    """Subtract log costs. Ties give 0, also between two costs of 0."""
    differences = np.subtract(one, other, out=np.zeros(len(one)), where=one != other)
    differences[np.abs(differences) < TIE] = 0
    return differences
