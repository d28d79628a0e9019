"""How work is cut into tasks, and how times are scaled."""

import os
import sys

import pytest

import qtsp
import storage
import sweeps
from qtsp.pipelines.pipeline import parse
from sweeps.cluster import provenance
from sweeps.execution import worker
from sweeps.execution.executor import Executor
from sweeps.execution.messages import Batch
from sweeps.execution.pools import InlinePool
from sweeps.specs.run_spec import Limits, RunSpec
from tests.helpers import ROOT, cli, rows, small_sweep, write


def test_a_plugins_runs_share_tasks_once_their_time_is_known():
    sizes = []
    pool = InlinePool(Limits())
    submit, pool.submit = pool.submit, lambda task, s: (sizes.append(len(task)), submit(task, s))
    executor = Executor(lambda: pool)
    run = RunSpec(parse("rings", qtsp.methods([ROOT / "examples/my_method.py"])))
    executor.add(Batch(instance, [run]) for instance in qtsp.generate([9], 40))
    done = []
    while executor.busy:
        done += executor.settle(executor.wait())
    assert len({one.instance.name for one in done}) == len(done) == 40
    assert sizes[0] == 1 and max(sizes) > 2


@pytest.mark.slow
def test_a_slow_nodes_times_are_scaled_and_said_to_be(store, monkeypatch):
    for host, speed, pipeline in (("quick", 100, "nn"), ("slow", 50, "cif"), ("alike", 90, "ch")):
        node = provenance.Worker(host, speed, provenance.machine() | {"host": host})
        monkeypatch.setattr(worker, "this_worker", lambda node=node: node)
        sweeps.run(small_sweep(pipelines=[pipeline]), store, inline=True)
    sql = "SELECT pipeline, avg(seconds) measured, avg(scaled_seconds) scaled FROM runs GROUP BY 1"
    times = {row["pipeline"]: row for row in rows(store, sql)}
    for row in storage.open(store).summary():
        factor = 0.5 if row["pipeline"] == "cif" else 1
        assert row["seconds"] == pytest.approx(times[row["pipeline"]]["measured"] * factor)
        assert row["seconds"] == pytest.approx(times[row["pipeline"]]["scaled"])
    assert "scaled to the speed of quick" in cli("pareto", "--store", store).err


@pytest.mark.parametrize(
    ("kind", "meaning"), [("optimum", "best tour found"), ("lp", "weaker bound")]
)
@pytest.mark.slow
def test_a_reference_ends_at_its_time_limit(tmp_path, store, kind, meaning):
    def sweep(limit):
        text = f"pipelines = 'nn'\nreference = '{kind}'\nreference_time_limit = {limit}\n"
        spec = write(tmp_path / "s.toml", text + "instances.generate.sizes = 250")
        return cli("sweep", spec, "--store", store, "--inline")

    code, _, err = sweep(0.01)
    assert code == 0 and meaning in err and meaning in cli("summary", "--store", store).err
    assert meaning not in sweep(0.01).err and meaning in sweep(0.02).err
    assert rows(store, "SELECT cut_off_at FROM reference_values") == [{"cut_off_at": 0.02}]


def test_chatter_fills_no_folder(embedded_ray, tmp_path, store):
    import ray

    chatter = "import sys\nfor _ in range(40): print('x' * 2**20, file=sys.stderr)\n"
    source = f"""import qtsp
loud = qtsp.construction("loud")(lambda c: exec({chatter!r}) or list(range(c.n)))"""
    weigh = (
        "import os; assert sum(map(os.path.getsize, os.listdir())) < 2**20; print(*range(1, 11))"
    )
    program = {"name": "louder", "command": [sys.executable, "-c", chatter + weigh, "{instance}"]}
    spec = small_sweep(pipelines=["loud", "louder"], instances={"generate": {"sizes": [10]}})
    spec |= {"plugins": str(write(tmp_path / "loud.py", source)), "programs": [program]}
    assert sweeps.run(spec, store).failed == 0
    logs = ray._private.worker._global_node.get_logs_dir_path()
    assert sum(entry.stat().st_size for entry in os.scandir(logs)) < 20 * 2**20
