"""Kills a study's driver with SIGKILL at a random moment, and resumes it, many times over.

Each kill has a store of its own. Every third falls in the final tests, and every fifth study runs
on Ray. After the kill, and again after the resume, no trial may count a run that is not stored.
The resumed study must give an answer and keep its budget.
"""

import argparse
import json
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import optuna

import storage
from storage.files.location import locate
from tune.records.journal import Journal
from tune.search.trials import finished, quiet_optuna

RUNS = 60  # of each search
LEAST_RUNS = 48  # the rest is kept for paired runs, which may not need it
PLUGIN = """
import time, numpy as np, qtsp

def sweep_around(context, centre):
    with open({log!r}, "a") as log:
        print(context.instance.name, file=log)
    time.sleep(0.03)
    x, y = (context.instance.plane - centre).T
    return np.argsort(np.arctan2(y, x))

@qtsp.construction("one", params={{"a": qtsp.Param(50.0, 0, 500, tune=True)}})
def one(context, a):
    return sweep_around(context, a)

@qtsp.construction("other", params={{"b": qtsp.Param(400.0, 0, 500, tune=True)}})
def other(context, b):
    return sweep_around(context, (b, 250))
"""
COMMON = f"""
name = "killed"
plugins = "methods.py"
runs = {RUNS}
train.generate = {{ sizes = [12], count = 6, seed = 1 }}
test.generate = {{ sizes = [12], count = 16, seed = 2 }}
"""
KINDS = {
    "front": 'space.construct = ["one", "other"]',
    "single time": 'target_seconds = 0.1\nspace.construct = ["one"]',
    "contenders": 'spaces.a.construct = ["one"]\nspaces.b.construct = ["other"]',
    "tpe": 'sampler = "tpe"\nspace.construct = ["one", "other"]',
}
TRAINING_RUNS = """
SELECT name, pipeline, count(DISTINCT (r.id, r.created)) AS runs
FROM stored_runs r JOIN sweeps USING (sweep_id) WHERE instance LIKE '%seed1' GROUP BY ALL
"""


class Study:
    """One study, with its own folder, store and log of the runs that have begun."""

    def __init__(self, folder: Path, kind: str, on_ray: bool) -> None:
        self.store = folder / "store"
        self.log = folder / "log"
        self.searches = 2 if kind == "contenders" else 1
        self.log.touch()
        (folder / "methods.py").write_text(PLUGIN.format(log=str(self.log)))
        (folder / "spec.toml").write_text(COMMON + KINDS[kind])
        self.command = [sys.executable, "-m", "qtsp", "tune", folder / "spec.toml", "--json"]
        self.command += ["--store", self.store, *([] if on_ray else ["--inline"])]

    def kill(self, rng: random.Random, in_tests: bool) -> None:
        """Kill the driver soon after a random run has begun."""
        suffix = "seed2" if in_tests else "seed1"
        runs = rng.randint(1, 12 if in_tests else self.searches * LEAST_RUNS - 6)
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(self.command, **quiet) as driver:
            while self.log.read_text().count(suffix) < runs and driver.poll() is None:
                time.sleep(0.005)
            time.sleep(rng.uniform(0, 0.06))
            assert driver.poll() is None, "it ended before it could be killed"
            driver.kill()

    def resume(self) -> None:
        ended = subprocess.run(self.command, capture_output=True, text=True)
        assert ended.returncode == 0, ended.stderr
        result = json.loads(ended.stdout)
        assert result["standings" if self.searches > 1 else "shortlist"], "there is no answer"
        assert all(row["test_ratio"] for row in result["front"]), "a test is missing"

    def check(self, has_ended: bool) -> None:
        opened = storage.open(self.store)
        stored = Counter[str]()
        spent = Counter[str]()
        for row in opened.query(TRAINING_RUNS).to_pylist():
            stored[row["pipeline"]] += row["runs"]
            spent[row["name"]] += row["runs"]
        trials = opened.query("SELECT pipeline, instances FROM trials").to_pylist()
        counted = [(row["pipeline"], row["instances"]) for row in trials]
        for pipeline, runs in counted + self.counted_in_journals():
            assert runs <= stored[pipeline], f"{pipeline} counts runs that are not stored"
        assert max(spent.values(), default=0) <= RUNS, f"the budget is exceeded: {spent}"
        assert not opened.verify().problems, "the store is damaged"
        if has_ended:
            assert min(spent.values()) >= LEAST_RUNS, f"the budget is not used: {spent}"

    def counted_in_journals(self) -> list[tuple[str, int]]:
        counted = []
        for path in self.store.glob("studies/*.log"):
            journal = Journal(locate(self.store), f"studies/{path.name.partition('.')[0]}")
            for name in optuna.get_all_study_names(journal.storage):
                study = optuna.load_study(study_name=name, storage=journal.storage)
                attributes = [trial.user_attrs for trial in finished(study)]
                counted += [(a["pipeline"], len(a["outcome"]["seconds"])) for a in attributes]
        return counted


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=20, help="of each kind of study")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    rng = random.Random(options.seed)
    number = 0
    for kind in options.kinds:
        for _ in range(options.kills):
            number += 1
            with tempfile.TemporaryDirectory() as folder, quiet_optuna():
                study = Study(Path(folder), kind, on_ray=number % 5 == 0)
                study.kill(rng, in_tests=number % 3 == 0)
                study.check(has_ended=False)
                study.resume()
                study.check(has_ended=True)
        print(f"{kind}: {options.kills} kills, and each resume gave an answer", flush=True)


if __name__ == "__main__":
    main()
