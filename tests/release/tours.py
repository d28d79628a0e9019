"""Each method's tours, as hashes. After adding a method or raising a version, record them with:

python -m tests.release.tours > tests/release/tours.txt
"""

import hashlib

import qtsp
from tests.helpers import METRICS, instance_of, ringed_points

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


def pipelines():
    methods = qtsp.methods().items()
    return ["nn+" * (m.role == "improvement") + SHORT.get(n, n) for n, m in methods] + VARIANTS


def versions(pipeline):
    names = [stage.partition("(")[0].replace("m20", "glass") for stage in pipeline.split("+")]
    return "+".join(str(qtsp.methods()[name].version) for name in names)


def tours_hash(pipeline):
    if pipeline == "exact":
        instances = [instance_of(kind, 16) for kind in (*METRICS, "table")]
    else:
        instances = [instance_of(metric, n) for metric in METRICS for n in (23, 70)]
        instances += [ringed_points(seed, metric) for metric in METRICS for seed in (0, 4)]
    tours = [qtsp.solve(instance, pipeline, seed=7).tour for instance in instances]
    return hashlib.sha256(repr(tours).encode()).hexdigest()[:16]


if __name__ == "__main__":
    for pipeline in sorted(pipelines()):
        print(pipeline, versions(pipeline), tours_hash(pipeline))
