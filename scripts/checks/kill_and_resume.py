"""Kills the driver of a sweep and of a study with SIGKILL at random moments, resuming each time."""

import argparse
import random
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import optuna
import psutil

import storage
import sweeps
from storage.files.location import locate
from tune.records.journal import Journal

MAX_LOST_SECONDS = 5
# A program that logs when it finishes, so that work which is done twice shows.
LOGGER = """
import time, qtsp
@qtsp.improvement("log", random=True)
def log(context, tour):
    time.sleep(0.05)
    with open({log!r}, "a") as file:
        print(time.time(), context.instance.name, context.seed, file=file)
    return context.rng.permutation(tour)
"""
SWEEP = """plugins = "logger.py"
pipelines = ["cif+log", "anneal(iterations=5000)"]
seeds = {seeds}
instances.generate = {{ sizes = [20], count = 10 }}
"""
STUDY = """plugins = "logger.py"
trials = {trials}
racing = false
train.generate = {{ sizes = [20], count = 3 }}
space = {{ construct = "chl", improve = "log" }}
"""


class Victim:
    """One command, with its own folder, store and log of finished work."""

    def __init__(self, folder: Path, command: str, spec: str) -> None:
        folder.mkdir()
        self.store = folder / "store"
        self.log = folder / "log"
        self.spec = folder / "spec.toml"
        self.log.touch()
        self.spec.write_text(spec)
        (folder / "logger.py").write_text(LOGGER.format(log=str(self.log)))
        self.command = [sys.executable, "-m", "qtsp", command, self.spec, "--store", self.store]

    def kill_and_resume(self, kills: int, rng: random.Random) -> None:
        moments = []
        kept = set()
        for kill in range(kills):
            moments.append(self._kill_once(rng, during_start=kill % 4 == 1))
            assert kept <= (kept := self._finished_trials()), "a finished trial was lost"
        subprocess.run(self.command, check=True, capture_output=True)
        assert kept <= self._finished_trials(), "a finished trial was lost"
        opened = storage.open(self.store)
        assert not opened.verify().problems, "the store is damaged"
        twice = "SELECT key FROM stored_runs GROUP BY key HAVING count(DISTINCT created) > 1"
        assert not len(opened.query(twice)), "a run was stored twice"
        lost = self._oldest_lost_work(moments)
        assert lost <= MAX_LOST_SECONDS, f"work that was {lost:.1f} s old was redone"
        print(f"{self.command[3]}: {kills} kills; redone work was at most {lost:.1f} s old")

    def trials(self) -> list[optuna.trial.FrozenTrial]:
        journals = [
            Journal(locate(self.store), f"studies/{path.stem}").storage
            for path in self.store.glob("studies/*.log")
        ]
        return [
            t for j in journals for s in j.get_all_studies() for t in j.get_all_trials(s._study_id)
        ]

    def _finished_trials(self) -> set[int]:
        return {trial.number for trial in self.trials() if trial.values}

    def _kill_once(self, rng: random.Random, during_start: bool) -> float:
        size = self.log.stat().st_size
        driver = psutil.Popen(self.command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while not during_start and self.log.stat().st_size == size and driver.poll() is None:
            time.sleep(0.05)
        time.sleep(rng.uniform(0, 4 if during_start else 2.5))
        assert driver.poll() is None, "it ended before it could be killed"
        family = driver.children(recursive=True)
        driver.kill()
        driver.wait()
        moment = time.time()
        while living := [member for member in family if is_alive(member)]:
            assert time.time() < moment + 20, f"left behind: {living}"
            time.sleep(0.05)
        return moment

    def _oldest_lost_work(self, kills: list[float]) -> float:
        """How long before a kill the earliest piece of redone work had finished."""
        last = {}
        oldest = 0.0
        for line in self.log.read_text().splitlines():
            moment, work = line.split(" ", 1)
            if work in last:
                oldest = max(
                    oldest, min((k for k in kills if k > last[work] - 1), default=0) - last[work]
                )
            last[work] = float(moment)
        return oldest


def is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def tours(store: Path) -> list[dict]:
    return storage.open(store).query("SELECT key, tour FROM runs ORDER BY key").to_pylist()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    rng = random.Random(options.seed)
    kills = options.kills
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sweep = Victim(folder / "sweep", "sweep", SWEEP.format(seeds=list(range(6 + 4 * kills))))
        sweep.kill_and_resume(kills, rng)
        sweeps.run(sweep.spec, folder / "undisturbed", inline=kills < 5)
        assert tours(sweep.store) == tours(folder / "undisturbed"), "the tours differ"

        budget = 25 + 14 * kills
        study = Victim(folder / "study", "tune", STUDY.format(trials=budget))
        study.kill_and_resume(kills, rng)
        states = [trial.state.name for trial in study.trials()]
        assert states.count("COMPLETE") == budget and "RUNNING" not in states, states
        assert len(storage.open(study.store).query("FROM trials")) == budget


if __name__ == "__main__":
    main()
