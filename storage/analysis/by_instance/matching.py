"""Find the stored problems that published results are about."""

import math
from collections import defaultdict
from collections.abc import Callable
from pathlib import PurePosixPath

import numpy as np

from qtsp.errors import InputError
from storage.analysis.by_instance.figures import RANKED
from storage.analysis.by_instance.published import Published
from storage.analysis.curves.panels import SizeSpan
from storage.analysis.results import MAX_NAMED, Results

BOUNDS = ("lp", "tight", "optimum")  # the references that no tour is below
BOUND_TOLERANCE = 1e-6


def matched(
    published: list[Published], groups: list[Results], notify: Callable[[str], None]
) -> dict[str, list[Published]]:
    """Return for each title what was published of its problems, under their own names."""
    by_title = defaultdict(list)
    names = {results.title: _spellings(results) for results in groups if published}
    unmatched = []
    for each in published:
        fitting = [
            (results, about)
            for results in groups
            if each.metric in ("", *_metric_names(results, groups))
            and (about := _own_name(each.about, names[results.title], results))
        ]
        if len({results.kind for results, _ in fitting}) > 1:
            labels = " and ".join(repr(results.label) for results, _ in fitting)
            raise InputError(
                f"the published results of {each.method} fit {labels}; give their file a column "
                "'metric', or choose runs with --where"
            )
        for results, about in fitting:
            by_title[results.title].append(each._replace(about=about))
        if not fitting:
            unmatched.append(each.about if isinstance(each.about, str) else each.about.text)
    if unmatched:
        named = ", ".join(list(dict.fromkeys(unmatched))[:MAX_NAMED])
        words = f"published result(s) are of no instance or size of these runs, such as {named}"
        if any("–" in each for each in unmatched):
            words += ". A span must go from the runs' least size to their greatest; see --where"
        if not by_title and groups:
            raise InputError(f"all {len(unmatched)} {words}")
        notify(f"{len(unmatched)} {words}")
    for results in groups:
        _check_against_references(by_title[results.title], results, notify)
    return by_title


def _check_against_references(
    published: list[Published], results: Results, notify: Callable[[str], None]
) -> None:
    """Refuse a cost that no tour can have, and mention one that is hard to believe."""
    if not published:
        return
    own = np.unique(results.cells["problem"])
    names, values = (results.problems[name][own].tolist() for name in ("instance", "reference"))
    references = dict(zip(names, values, strict=True))
    doubted = []
    for method, _, about, figures in published:
        reference = references.get(about, 0.0)
        name = next((name for name in RANKED if name in figures.values), None)
        if name is None or reference == math.inf:
            continue
        cost = figures.values[name] + 2 * figures.rounding[name]  # it may have been cut off
        words = f"the published {name} of {method} on {about}, {figures.values[name]:g}, is"
        if results.reference_kind in BOUNDS and cost < reference * (1 - BOUND_TOLERANCE):
            raise InputError(
                f"{words} below the lower bound of {reference:g} under {results.label}; is it of "
                "another metric, or in another unit?"
            )
        if cost < reference / 2:
            doubted.append(f"{words} under half of the reference; check its metric and its unit")
    for words in doubted[:1]:
        notify(words)


def _metric_names(results: Results, groups: list[Results]) -> list[str]:
    """Return its label, and its bare metric unless that is the label of others."""
    is_taken = any(other.label == results.kind.metric for other in groups)
    return [results.label] if is_taken else [results.label, results.kind.metric]


def _spellings(results: Results) -> dict[str, list[str]]:
    """Return the names of the instances that each spelling may mean."""
    meant = defaultdict(list)
    for name in results.problems["instance"][np.unique(results.cells["problem"])]:
        for spelling in {name, name.casefold()}:
            meant[spelling].append(name)
    return meant


def _own_name(
    about: str | SizeSpan, spellings: dict[str, list[str]], results: Results
) -> str | SizeSpan | None:
    if isinstance(about, SizeSpan):
        sizes = results.sizes
        return about if about in ((sizes[0], sizes[-1]), *((n, n) for n in sizes)) else None
    bare = about.removesuffix(PurePosixPath(about).suffix)
    for spelling in (about, bare, about.casefold(), bare.casefold()):
        meant = spellings.get(spelling, [])
        if exact := [name for name in meant if name == spelling] or meant:
            if len(exact) > 1:
                raise InputError(
                    f"the published instance {about!r} may mean {len(exact)} of the stored ones; "
                    "choose runs with --sweep or --where"
                )
            return exact[0]
    return None
