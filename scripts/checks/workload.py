"""A sweep and a study whose runs sleep, so that two cores can stand for many."""

import os
import signal
import socket
import sys
from pathlib import Path
from unittest.mock import patch

import storage
import sweeps
from sweeps.cluster.connection import connect
from sweeps.cluster.nodes import live_nodes

PLUGIN = """
import os, time, qtsp

@qtsp.improvement("nap", random=True)
def nap(context, tour):
    time.sleep({seconds} * float(os.environ.get("NAP_FACTOR", 1)))
    return tour if context.rng.random() < 0.5 else tour[::-1]
"""
SWEEP = """plugins = "nap.py"
pipelines = ["nnl+nap"]
seeds = {seeds}
instances.generate = {{ sizes = [20], count = 10 }}
"""
STUDY = """plugins = "nap.py"
trials = {trials}
train.generate = {{ sizes = [20], count = 4, seed = 2 }}
space = {{ construct = ["nnl", "chl"], improve = "nap" }}
"""


def write_specs(folder: Path, runs: int, trials: int, seconds: float = 0.2) -> None:
    (folder / "nap.py").write_text(PLUGIN.format(seconds=seconds))
    (folder / "long.toml").write_text(SWEEP.format(seeds=list(range(runs // 10))))
    (folder / "study.toml").write_text(STUDY.format(trials=trials))


def hold_cpus(address: str, host: str) -> None:
    """Be a foreign job, whose actors take each CPU of a host as it comes free, until killed."""
    import ray

    with connect(address, None):
        cpus = max(node.cpus for node in live_nodes())  # all hosts are this one machine
        node = f"node:{socket.gethostbyname(host)}"
        holder = ray.remote(num_cpus=1)(type("Holder", (), {}))
        holders = []
        Path("holder.pid").write_text(str(os.getpid()))
        ready = []
        while len(ready) < cpus:
            # Ray queues each shape of request apart, and may keep passing one queue over.
            for _ in range(cpus - len(ready)):
                share = 0.001 * (1 + len(holders))
                holders.append(holder.options(resources={node: share}).remote())
            calls = [each.__ray_ready__.remote() for each in holders]
            ready, _ = ray.wait(calls, num_returns=cpus, timeout=5)
        Path("holder.ready").write_text(f"{len(holders)} requests")
        signal.pause()


def query(store: Path, sql: str) -> list[dict]:
    return storage.open(store).query(sql).to_pylist() if (store / "store.json").exists() else []


def runs(store: Path, where: str = "true") -> int:
    return len(query(store, f"SELECT key FROM runs WHERE {where}"))


def check_as_undisturbed(folder: Path, store: Path) -> None:
    """The sweep's rows, each stored once."""
    with patch.dict(os.environ, NAP_FACTOR="0"):
        sweeps.run(folder / "long.toml", folder / "undisturbed", inline=True)
    sql = "SELECT key, status, cost, tour, ratio FROM runs WHERE sweep = 'long' ORDER BY key"
    assert query(store, sql) == query(folder / "undisturbed", sql), "the rows differ"
    assert not query(
        store, "SELECT key FROM stored_runs GROUP BY key HAVING count(DISTINCT created) > 1"
    )
    assert not storage.open(store).verify().problems


if __name__ == "__main__":
    hold_cpus(*sys.argv[1:])
