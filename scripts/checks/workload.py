"""A sweep and a study whose runs sleep, so that two cores can stand for many."""

import os
from pathlib import Path
from unittest.mock import patch

import storage
import sweeps

PLUGIN = """
import os, time, qtsp

@qtsp.improvement("nap", random=True)
def nap(context, tour):
    time.sleep(0 if os.environ.get("NO_NAPS") else {seconds})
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


def query(store: Path, sql: str) -> list[dict]:
    return storage.open(store).query(sql).to_pylist() if (store / "store.json").exists() else []


def runs(store: Path, where: str = "true") -> int:
    return len(query(store, f"SELECT key FROM runs WHERE {where}"))


def check_as_undisturbed(folder: Path, store: Path) -> None:
    """The sweep's rows, each stored once."""
    with patch.dict(os.environ, NO_NAPS="1"):
        sweeps.run(folder / "long.toml", folder / "undisturbed", inline=True)
    sql = "SELECT key, status, cost, tour, ratio FROM runs WHERE sweep = 'long' ORDER BY key"
    assert query(store, sql) == query(folder / "undisturbed", sql), "the rows differ"
    assert not query(
        store, "SELECT key FROM stored_runs GROUP BY key HAVING count(DISTINCT created) > 1"
    )
    assert not storage.open(store).verify().problems
