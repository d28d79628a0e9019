"""Holds our reading of generated parameter files against irace 4's own.

Each setting must have the same active parameters, verdict and arguments. A file with a line that
we do not support must be refused, with that line and the reason.
"""

import argparse
import math
import os
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from irace_files_generator import Case, generate

from qtsp.errors import InputError
from qtsp.model.method import Method
from qtsp.model.param import Param
from qtsp.pipelines.pipeline import Stage
from qtsp.pipelines.plugins.declarations import Program

LEAST_ACCEPTED = 0.6  # as a share of the files
INSTALL = (
    "This needs irace 4.4 or later. Run `micromamba create -y -p FOLDER -c conda-forge r-irace`, "
    "and pass --rscript FOLDER/bin/Rscript."
)


def ask_irace(rscript: str, folder: Path, cases: dict[int, Case]) -> None:
    for seed, case in cases.items():
        (folder / f"{seed}.txt").write_bytes(case.text.encode())
        rows = ["\t".join(map(repr, setting)) + "\n" for setting in case.settings]
        (folder / f"{seed}.tsv").write_text("".join(rows))
    command = [rscript, str(Path(__file__).with_suffix(".R")), str(folder)]
    environment = os.environ | {"LC_ALL": "C.UTF-8"}  # the order of texts depends on the locale
    ended = subprocess.run(command, env=environment, capture_output=True, text=True)
    if ended.returncode:
        sys.exit(f"{ended.stderr}\n{INSTALL}")


def split_by_shell(lines: list[str]) -> list[list[str]]:
    script = "".join(f"printf '%s\\t' first {line}\necho\n" for line in lines)
    output = subprocess.run(["sh"], input=script, capture_output=True, text=True, check=True)
    return [line.split("\t")[1:-1] for line in output.stdout.splitlines()]


def declared(path: Path, defaults: dict[str, object]) -> Method:
    command = ["echo", "{instance}", "{params}"]
    program = Program(name="p", command=command, params_file=path.name, params=defaults)
    return program.declare(path.parent)


def values_of(params: dict[str, Param], setting: list[float]) -> dict[str, object]:
    return {
        name: param.choices[int(value)] if param.choices else value
        for (name, param), value in zip(params.items(), setting, strict=True)
    }


def has_domain(param: Param, described: str) -> bool:
    ours = [len(param.choices)] if param.choices else [param.low, param.high]
    theirs = [float(number) for number in described.split(":")]
    return len(ours) == len(theirs) and all(map(math.isclose, ours, theirs))


def refusal_differences(path: Path, line: int, reason: str) -> Iterator[str]:
    try:
        declared(path, {})
    except InputError as error:
        if f"line {line}: " not in str(error) or reason not in str(error):
            yield f"line {line} should be refused with {reason!r}, not: {error}"
    else:
        yield f"line {line} should be refused with {reason!r}"


def differences(path: Path, case: Case, counts: Counter[str]) -> Iterator[str]:
    if case.refusal:
        counts["files refused as unsupported"] += 1
        yield from refusal_differences(path, *case.refusal)
        return
    domains, *lines = path.with_suffix(".out").read_text().splitlines()
    if domains.startswith("ERROR"):
        yield f"irace cannot read it: {domains}"
        return
    answers = [line.split("\t") for line in lines]
    allowed = [s for s, answer in zip(case.settings, answers, strict=True) if answer[1] == "FALSE"]
    try:
        # Our own search for defaults may miss a rare allowed setting, so irace's is given.
        without_rules = path.with_suffix(".head")
        without_rules.write_text(case.text.partition("\n[")[0])
        params = dict(declared(without_rules, {}).params)
        method = declared(path, values_of(params, allowed[0]) if allowed else {})
    except InputError as error:
        if allowed or "the defaults break the rule" not in str(error):
            yield f"we refuse it: {error}"
        else:
            counts["files refused, with every setting forbidden by irace"] += 1
        return
    counts["files accepted"] += 1
    if not all(map(has_domain, method.params.values(), domains.split())):
        yield f"irace's domains are {domains}"
    arguments = split_by_shell([answer[2] for answer in answers])
    for setting, (active, verdict, _), words in zip(case.settings, answers, arguments, strict=True):
        values = values_of(params, setting)
        stage = Stage(method, {}).with_values(values)
        ours = (list(stage.active), bool(stage.broken_rule), method.function.switches(stage.values))
        theirs = (active.split(), verdict == "TRUE", words)
        counts["settings"] += 1
        counts["settings that are forbidden"] += verdict == "TRUE"
        counts["settings with an inactive parameter"] += len(active.split()) < len(values)
        if ours != theirs:
            yield f"at {values}\n  ours:    {ours}\n  irace's: {theirs}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=1000)
    parser.add_argument("--settings", type=int, default=10, help="for each file")
    parser.add_argument("--seed", type=int, default=1, help="of the first file")
    parser.add_argument("--rscript", default="Rscript", help="of an R that has irace 4")
    options = parser.parse_args()
    if not shutil.which(options.rscript):
        sys.exit(f"{options.rscript} was not found. {INSTALL}")
    seeds = range(options.seed, options.seed + options.files)
    cases = {seed: generate(seed, options.settings) for seed in seeds}
    counts = Counter({"files": len(cases), "files that differ": 0})
    with tempfile.TemporaryDirectory() as folder:
        ask_irace(options.rscript, Path(folder), cases)
        for seed, case in cases.items():
            if found := list(differences(Path(folder, f"{seed}.txt"), case, counts)):
                print(f"seed {seed}: {found[0]}\n{case.text}", flush=True)
                counts["files that differ"] += 1
    for what, count in sorted(counts.items()):
        print(f"{count:7,} {what}")
    if counts["files accepted"] < LEAST_ACCEPTED * len(cases):
        sys.exit(f"fewer than {LEAST_ACCEPTED:.0%} of the files were accepted")
    sys.exit(bool(counts["files that differ"]))


if __name__ == "__main__":
    main()
