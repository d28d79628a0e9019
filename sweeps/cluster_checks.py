"""Check what each node of a cluster has, and what would stop a sweep there."""

import shutil
import tempfile

from qtsp.io.formatting import Row
from qtsp.pipelines.pipeline import Stage
from qtsp.pipelines.registry import methods
from qtsp.pipelines.warmup import warmups_of
from sweeps.cluster.environment import MIN_FREE_BYTES
from sweeps.cluster.nodes import live_nodes
from sweeps.cluster.provenance import code_version, machine
from sweeps.cluster.remote import OtherCode, RemoteCall, TaskFailure, ended
from sweeps.execution.probe import try_a_run

TIMEOUT_SECONDS = 120.0


def check_nodes() -> tuple[list[Row], list[str]]:
    """Return a row for each node of the connected cluster, and the problems."""
    nodes = live_nodes()
    calls = {RemoteCall(node.id, 0, _inspect, node.cpus): node for node in nodes}
    answered = ended(calls, TIMEOUT_SECONDS, gather=TIMEOUT_SECONDS)
    rows = []
    problems = []
    for call, node in calls.items():
        facts, faults = _answer(call if call in answered else None)
        blank = dict.fromkeys(("cpu", "code", "kernels"))
        rows.append({"host": node.host, "address": node.address, "cpus": node.cpus} | blank | facts)
        problems += [f"{node.host} ({node.address}) {fault}" for fault in faults]
    if not any(node.cpus for node in nodes):
        problems.append("no node has a CPU for runs; add one with `qtsp cluster join`")
    return rows, problems


def _answer(call: RemoteCall | None) -> tuple[Row, list[str]]:
    if call is None:
        return {}, [
            f"did not answer in {TIMEOUT_SECONDS:.0f} s; check that nodes reach each other's ports"
        ]
    try:
        answer = call.outcome()
    except OtherCode as error:
        return {"code": error.theirs}, [
            f"has other code than {code_version()}; install the same wheel and Python"
        ]
    return (
        ({}, [f"cannot run a task: {answer.reason}"]) if isinstance(answer, TaskFailure) else answer
    )


def _inspect(cpus: int) -> tuple[Row, list[str]]:
    if cpus:
        try_a_run()
    ready = [all(r.compiled for r in warmups_of([Stage(m, {})])) for m in methods().values()]
    kernels = "compiled" if all(ready) else f"{sum(ready)} of {len(ready)} methods compiled"
    free = shutil.disk_usage(tempfile.gettempdir()).free
    faults = [f"has no room in {tempfile.gettempdir()}"] if free < MIN_FREE_BYTES else []
    return {"cpu": machine()["cpu"], "code": code_version(), "kernels": kernels}, faults
