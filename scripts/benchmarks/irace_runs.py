"""Runs irace on a target, as its users would: with a parameter file and a runner."""

import re
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

_SCENARIO = """
parameterFile = "{parameters}"
targetRunner = "{runner}"
trainInstancesDir = "{instances}"
maxExperiments = {runs}
seed = {seed}
logFile = ""
"""
_CALL = "irace::irace_cmdline('--scenario scenario.txt'); cat('own CPU', sum(proc.time()[1:2]))"


class Tuned(NamedTuple):
    switches: list[str]  # of the configuration that a tuner chose
    cpu_seconds: float  # of the tuner's own process, without the target's


def tune_with_irace(parameters: Path, runner: Path, instances: Path, runs: int, seed: int) -> Tuned:
    with tempfile.TemporaryDirectory() as folder:
        scenario = _SCENARIO.format(
            parameters=parameters, runner=runner, instances=instances, runs=runs, seed=seed
        )
        Path(folder, "scenario.txt").write_text(scenario)
        said = subprocess.check_output(["Rscript", "-e", _CALL], cwd=folder, text=True)
    best = re.search(r"# Best configurations as commandlines.*\n\d+ +(.*)", said)
    return Tuned(best[1].split(), float(said.rpartition("own CPU")[2]))
