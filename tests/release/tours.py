"""Each method's tours, as hashes. After adding a method or raising a version, add their lines with:

python -m tests.release.tours

tours.txt has symmetric cycles, and other_tours.txt has the other kinds of problem.
"""

import hashlib
from contextlib import suppress

import numpy as np

import qtsp
from qtsp.pipelines.pipeline import parse
from tests.helpers import METRICS, instance_of, ringed_points
from tests.release.records import add_lines

SHORT = {"anneal": "anneal(iterations=4000)", "exact": "exact"}
VARIANTS = [
    "nn(width=2)",
    "nnsl(gamma=20)",
    "chl(width=2)",
    "ch(merge=ilp)",
    "chcl(c=8,engine=pulp)",
    "lpc2r(rounding=random)",
    "cif+lens(choice=random,gamma=50)",
    "cif+lens(choice=combined,gamma=50)",
    "cif+m20",
    "cif+anneal(iterations=2000,population=3)",
    "anneal(iterations=120000)",
]


def directed_table(n):
    return qtsp.generate([n], seed=3, directed=True)[0]


def with_forbidden_turns(instance):
    """Forbid a fifth of a table's turns, each in both directions."""
    draws = np.random.default_rng(3).random((instance.n,) * 3)
    is_forbidden = np.maximum(draws, draws.transpose(2, 1, 0)) < 0.45
    return qtsp.read(np.where(is_forbidden, -1, instance.table.transpose(1, 0, 2)))


OTHER_KINDS = {
    "path": lambda n: instance_of("angle", n).with_ends(2, 5),
    "free-end": lambda n: instance_of("angle-distance", n).with_ends(2),
    "grid": lambda n: qtsp.generate([2 * n], kind="grid")[0],
    "fixed": lambda n: instance_of("angle", n).with_edges(fixed=[(1, 2), (3, 7)]),
    "table": lambda n: instance_of("table", n),
    "table-path": lambda n: instance_of("table", n).with_ends(2, 5),
    "forbidden": lambda n: with_forbidden_turns(instance_of("table", n)),
    "directed": directed_table,
    "directed-path": lambda n: directed_table(n).with_ends(2),
    "directed-forbidden": lambda n: with_forbidden_turns(directed_table(n)),
}


def plain_pipelines():
    methods = qtsp.methods().items()
    return ["nn+" * (m.role == "improvement") + SHORT.get(n, n) for n, m in methods]


def pipelines():
    return plain_pipelines() + VARIANTS


def other_cases():
    """Return each pair of a pipeline and another kind of problem that it takes."""
    cases = []
    for kind, make in OTHER_KINDS.items():
        for pipeline in sorted(plain_pipelines()):
            with suppress(qtsp.InputError):
                parse(pipeline).check_fits(make(9))
                cases.append((pipeline, kind))
    return cases


def versions(pipeline):
    names = [stage.partition("(")[0].replace("m20", "glass") for stage in pipeline.split("+")]
    return "+".join(str(qtsp.methods()[name].version) for name in names)


def tours_hash(pipeline, kind=None):
    return hash_of(tours_of(pipeline, kind))


def tours_of(pipeline, kind):
    if kind:
        instances = [OTHER_KINDS[kind](n) for n in ([11] if pipeline == "exact" else [13, 30])]
    elif pipeline == "exact":
        instances = [instance_of(kind, 16) for kind in (*METRICS, "table")]
    else:
        instances = [instance_of(metric, n) for metric in METRICS for n in (23, 70)]
        instances += [ringed_points(seed, metric) for metric in METRICS for seed in (0, 4)]
    return [qtsp.solve(instance, pipeline, seed=7).tour for instance in instances]


def hash_of(tours):
    return hashlib.sha256(repr(tours).encode()).hexdigest()[:16]


def equivalent_hashes(pipeline, kind):
    """On a directed cycle, the processor's rounding decides where `exact` begins its optimum."""
    tours = tours_of(pipeline, kind)
    if pipeline == "exact" and kind in ("directed", "directed-forbidden"):
        [tour] = tours
        return [hash_of([tour[start:] + tour[:start]]) for start in range(len(tour))]
    return [hash_of(tours)]


if __name__ == "__main__":
    add_lines("tours.txt", (f"{p} {versions(p)} {tours_hash(p)}" for p in sorted(pipelines())))
    add_lines(
        "other_tours.txt",
        (f"{p} {versions(p)} {tours_hash(p, kind)} {kind}" for p, kind in other_cases()),
    )
