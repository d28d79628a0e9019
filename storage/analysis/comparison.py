"""Two pipelines, paired on the instances that both finished."""

import numpy as np

from qtsp.errors import InputError, QtspError, unknown
from storage.analysis.results import Results
from storage.analysis.statistics import geometric_interval
from storage.files.schema import Row

TIE = 1e-9


def compare(groups: list[Results], first: str, second: str) -> list[Row]:
    known = sorted({name for results in groups for name in results.names})
    names = as_stored(first, known), as_stored(second, known)
    rows = [row for results in groups if (row := _compare_within(results, *names))]
    if not rows:
        raise InputError(
            f"no instance was finished by both {first} and {second}; sweep them together"
        )
    return rows


def as_stored(text: str, known: list[str]) -> str:
    """The stored spelling: `CIF + m15` is `cif+glass`."""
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


def _compare_within(results: Results, first: str, second: str) -> Row | None:
    from scipy.stats import wilcoxon

    if not {first, second} <= set(results.pipelines):
        return None
    cells = results.cells
    one, other = (
        np.flatnonzero(results.finished & (cells["pipeline"] == results.pipelines.index(name)))
        for name in (first, second)
    )
    ids = results.problems["problem_id"]
    _, i, j = np.intersect1d(
        ids[cells["problem"][one]], ids[cells["problem"][other]], return_indices=True
    )
    if not len(i):
        return None
    one, other = one[i], other[j]
    differences = cells["log_cost"][one] - cells["log_cost"][other]
    differences[np.abs(differences) < TIE] = 0
    ratio, low, high = geometric_interval(differences)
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
        "wilcoxon_p": float(wilcoxon(differences).pvalue) if differences.any() else 1.0,
        "first_seconds": float(cells["seconds"][one].mean()),
        "second_seconds": float(cells["seconds"][other].mean()),
    }
