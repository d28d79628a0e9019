"""What each node of a cluster has, and what would stop a sweep there."""

import shutil
import tempfile
from typing import Any

from qtsp.pipelines.pipeline import Stage
from qtsp.pipelines.registry import methods
from qtsp.pipelines.warmup import rehearsals_of
from sweeps.cluster.environment import LEAST_FREE_BYTES
from sweeps.cluster.nodes import live_nodes, on_nodes
from sweeps.cluster.provenance import code_version, machine
from sweeps.cluster.remote import Lost, OtherCode, outcome_of

PATIENCE = 90.0  # seconds
Row = dict[str, Any]


def check_nodes() -> tuple[list[Row], list[str]]:
    """A row for each node of the connected cluster, and the problems."""
    import ray

    nodes = live_nodes()
    tasks = on_nodes(nodes, _inspect)
    ready, _ = ray.wait(list(tasks), num_returns=len(tasks), timeout=PATIENCE)
    rows, problems = [], []
    for task, node in tasks.items():
        facts, faults = _answer(task if task in ready else None)
        blank = dict.fromkeys(("cpu", "code", "kernels"))
        rows.append({"host": node.host, "address": node.address, "cpus": node.cpus} | blank | facts)
        problems += [f"{node.host} ({node.address}) {fault}" for fault in faults]
    if not any(node.cpus for node in nodes):
        problems.append("no node has a CPU for runs; add one with `qtsp cluster join`")
    return rows, problems


def _answer(task: Any) -> tuple[Row, list[str]]:
    if task is None:
        return {}, [
            f"did not answer in {PATIENCE:.0f} s; check that the nodes reach each other's ports"
        ]
    try:
        answer = outcome_of(task)
    except OtherCode as error:
        return {"code": error.theirs}, [
            f"has other code than {code_version()}; install the same wheel and Python"
        ]
    return ({}, [f"cannot run a task: {answer.reason}"]) if isinstance(answer, Lost) else answer


def _inspect(cpus: int) -> tuple[Row, list[str]]:
    ready = [all(r.compiled for r in rehearsals_of([Stage(m, {})])) for m in methods().values()]
    kernels = "compiled" if all(ready) else f"{sum(ready)} of {len(ready)} methods compiled"
    free = shutil.disk_usage(tempfile.gettempdir()).free
    faults = [f"has no room in {tempfile.gettempdir()}"] if free < LEAST_FREE_BYTES else []
    return {"cpu": machine()["cpu"], "code": code_version(), "kernels": kernels}, faults
