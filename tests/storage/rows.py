"""Made-up runs with round numbers."""

from storage.files.location import locate
from storage.files.writer import Writer


def run(pipeline, instance, cost, seconds=1.0, **columns):
    row = {
        "problem_id": instance,
        "instance": instance,
        "n": 10,
        "metric": "angle",
        "pipeline": pipeline,
        "seed": 1,
        "status": "ok" if cost else "error",
        "cost": cost,
        "seconds": seconds if cost else None,
        "origin": "sweep",
    } | columns
    identity = f"{pipeline} {instance} {row['seed']} {row.get('time_limit')}"
    return {"id": identity, "key": identity} | row


def fill(store, runs, reference=10.0, kind="lp"):
    problems = sorted({row["problem_id"] for row in runs})
    with Writer(locate(store)) as writer:
        writer.add(
            "sweeps", {"id": kind, "name": kind, "reference_kind": kind, "problems": problems}
        )
        for problem in problems:
            row = {"id": problem + kind, "problem_id": problem, "kind": kind, "value": reference}
            writer.add("references", row)
        for row in runs:
            writer.add("runs", row)
