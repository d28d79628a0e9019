"""Define the task that shows whether a node can work."""

from qtsp.model.context import Context
from qtsp.model.generator import generate
from qtsp.model.method import construction
from qtsp.pipelines.compiling import compile_ahead
from qtsp.pipelines.pipeline import Pipeline, Stage
from qtsp.pipelines.warmup import Warmup
from storage.states import RunStatus
from sweeps.cluster.provenance import Worker, this_worker
from sweeps.execution.sandbox import NodeFault, Sandbox
from sweeps.specs.run_spec import Limits, RunSpec


def probe(warmups: list[Warmup], cpus: int, with_run: bool) -> Worker:
    """Compile what is about to run, and measure the node's speed."""
    compile_ahead(warmups, cpus)
    if with_run:
        try_a_run()
    return this_worker()


def try_a_run() -> None:
    """Do a small run in a sandbox, as a plug-in's would be done. Raise if it fails."""
    (instance,) = generate([8])
    method = construction("in-order")(_in_order)
    run = RunSpec(Pipeline((Stage(method, {}),)))
    sandbox = Sandbox()
    try:
        [(result, _)] = sandbox.attempt([run], instance, {}, Limits(), silent=True)
    finally:
        sandbox.close()
    if result.status != RunStatus.OK:
        raise NodeFault(f"a small run failed: {result.message}")


def _in_order(context: Context) -> list[int]:
    return list(range(context.n))
