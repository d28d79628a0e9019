"""Reading and tidying very large stores, and the dashboard's cost."""

import re
import subprocess
import tempfile
import time
import urllib.request
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from measuring import QTSP, figure, in_own_process, run_parts, timed

import storage
import sweeps
import tune
from qtsp.kernels.cores import granted_cpus
from storage.files.location import locate
from storage.files.writer import Writer, as_parquet

SMALL = {"pipelines": ["nn", "cif"], "instances": {"generate": {"sizes": [50], "count": 50}}}
STUDY = {"name": "study", "trials": 40, "train": SMALL["instances"], "space": {"construct": "chl"}}


def large_store(folder: Path, runs: int, mixed: bool, with_tours: bool = True) -> None:
    """A small real sweep, and a made-up one of 1,000 pipelines, in files of 100,000 runs.

    One pipeline in a hundred fails on one instance in a hundred.
    """
    sweeps.run(SMALL | {"name": "small"}, folder, inline=True)
    model = pq.read_table(folder / "runs").take(np.zeros(100_000, int))
    rng = np.random.default_rng(1)
    count = runs // 1000 // (1 + mixed)

    def texts(prefix, numbers):
        digits = pc.utf8_lpad(pa.array(numbers).cast(pa.string()), 20, "0")
        return pc.binary_join_element_wise(prefix, digits, "")

    def digests():
        """Return ids that are as hard to compress as real ones."""
        letters = rng.bytes(12 * len(model)).hex().encode()
        return pa.array(np.frombuffer(letters, "S24")).cast(pa.string())

    in_order = np.tile(np.arange(1, 51, dtype="i4"), (len(model), 1))
    tours = pa.nulls(len(model), model["tour"].type)
    if with_tours:
        tours = pa.array(list(rng.permuted(in_order, axis=1)))
    with Writer(locate(folder)) as writer:
        problems = texts("prob", np.arange(count)).to_pylist()
        call = {"id": "large", "name": "large", "origin": "sweep", "reference_kind": "lp"}
        call |= {"sweep_id": "large", "method_versions": "{}", "method_defaults": "{}"}
        writer.add("sweeps", call | {"problems": problems, "reused": 0, "planned": runs})
        reference = {"kind": "lp", "value": 1.0, "sweep_id": "large"}
        for problem in problems:
            writer.add("references", reference | {"id": problem, "problem_id": problem})
    for start in range(0, runs, len(model)):
        number = np.arange(start, start + len(model))
        has_failed = (number % 100 == 99) & (rng.random(len(model)) < 0.01)
        columns = {
            "id": digests(),
            "key": texts("keys", number),
            "problem_id": texts("prob", number // 1000 % count),
            "pipeline": texts("cif+", number % 1000),
            "sweep": pa.repeat("large", len(model)),
            "sweep_id": pa.repeat("large", len(model)),
            "time_limit": pa.array(60.0 * (1 + number // 1000 // count)),
            "status": pc.if_else(has_failed, "error", "ok"),
            "cost": pa.array(rng.uniform(1, 2, len(model)), mask=has_failed),
            "seconds": pa.array(rng.uniform(1, 2, len(model))),
            "created": pa.array(model["created"][0].value + number, pa.timestamp("us")),
            "tour": tours,
        }
        rows = pa.table({name: columns.get(name, model[name]) for name in model.column_names})
        (folder / f"runs/{start}.parquet").write_bytes(as_parquet("runs", rows))


def ten_million(options):
    """A store of 10,000,000 runs"""
    for mixed in (False, True):
        with tempfile.TemporaryDirectory() as name:
            large_store(folder := Path(name), 10**7, mixed)
            for command in ("summary", "pareto"):
                seconds, megabytes, _ = in_own_process(*QTSP, command, "--store", folder)
                label = command + ", each run under two time limits" * mixed
                figure(f"{label}: seconds", seconds, at_most=15)
                figure(f"{label}: MB", megabytes, at_most=2048)
            resume = timed(lambda: sweeps.run(SMALL, folder))
            for path in folder.glob("runs/*0000.parquet"):
                path.unlink()
            figure("seconds to resume 100 runs in it", resume)
            figure("… and in a hundredth of it", timed(lambda: sweeps.run(SMALL, folder)))


def hundred_million(options):
    """A store of 100,000,000 runs, without the tours, which `pareto` does not read"""
    with tempfile.TemporaryDirectory() as name:
        large_store(folder := Path(name), 10**8, mixed=False, with_tours=False)
        seconds, megabytes, _ = in_own_process(*QTSP, "pareto", "--store", folder)
        figure("pareto: seconds", seconds, at_most=60)
        figure("pareto: MB", megabytes, at_most=2048)


def every_cell(options):
    """The commands that hold each pair of a pipeline and an instance, on 2,000,000 of them"""
    with tempfile.TemporaryDirectory() as name:
        large_store(folder := Path(name), 2 * 10**6, mixed=False, with_tours=False)
        commands = {
            "pareto --n": ["pareto", "--n", "50"],
            "report": ["report", "--out", folder / "report"],
            "summary --by instance": ["summary", "--by", "instance", "--format", "csv"],
        }
        for label, arguments in commands.items():
            seconds, megabytes, _ = in_own_process(*QTSP, *arguments, "--store", folder)
            figure(f"{label}: seconds", seconds)
            figure(f"{label}: MB", megabytes)


def first_views(store: Path) -> dict[str, float]:
    """Return the least seconds of three tries, each in a new process."""
    tries = []
    for _ in range(3):
        seconds = in_own_process(*QTSP, "summary", "--sweep", "small", "--store", store)[0]
        with served(store) as (_, get):
            pages = {
                path: timed(partial(get, path)) for path in ("/sweeps/small", "/studies/study")
            }
        tries.append({"summary --sweep small": seconds, **pages})
    return {label: min(each[label] for each in tries) for label in tries[0]}


def one_experiment(options):
    """A small sweep and a small study, alone and among 10,000,000 other runs"""
    with tempfile.TemporaryDirectory() as name:
        sweeps.run(SMALL | {"name": "small"}, alone := Path(name, "alone"), inline=True)
        large_store(crowded := Path(name, "crowded"), 10**7, mixed=False)
        for store in (alone, crowded):
            tune.run(STUDY, store, inline=True)
        among_others = first_views(crowded)
        for label, seconds in first_views(alone).items():
            times = among_others[label] / seconds
            figure(f"{label}: {seconds:.2f} s alone; times as long", times, at_most=2)


def housekeeping(options):
    """Renaming, copying and deleting a sweep of 1,000,000 runs, half of which another rests on"""
    with tempfile.TemporaryDirectory() as name:
        large_store(source := Path(name, "source"), 10**6, mixed=False)
        times = storage.open(source).query("SELECT created FROM stored_runs WHERE sweep = 'large'")
        with Writer(locate(source)) as writer:
            call = {"id": "heir", "sweep_id": "heir", "name": "heir", "origin": "sweep"}
            writer.add("reuses", call | {"source": "large", "runs": times[0][::2].to_pylist()})
            writer.add("sweeps", call | {"method_versions": "{}", "method_defaults": "{}"})
        target = Path(name, "target")
        sweeps.run(SMALL | {"name": "own"}, target, inline=True)
        commands = {
            "rename": ["rename", "large", "new", "--store", source],
            "copy": ["copy", source, target],
            "copy again": ["copy", source, target],
            "delete": ["delete", "new", "--yes", "--store", target],
        }
        for label, arguments in commands.items():
            seconds, megabytes, _ = in_own_process(*QTSP, "store", *arguments)
            figure(f"{label}: seconds", seconds, at_most=30)
            figure(f"{label}: MB", megabytes, at_most=1024)


@contextmanager
def served(store: Path):
    with subprocess.Popen(
        [*QTSP, "dashboard", "--store", store, "--port=0"], stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            host = server.stdout.readline().split("/")[2]
            yield server, lambda path: urllib.request.urlopen(f"http://{host}/ui{path}").read()
        finally:
            server.terminate()


def dashboard(options):
    """Pages on a store of 1,000,000 runs, and the server's CPU while a sweep runs"""
    one, other = (f"cif%2B{number:020}" for number in (1, 2))
    paths = [
        *("", "/sweeps/large", "/studies/study", f"/runs?pipeline={one}", f"/runs/keys{7:020}"),
        *(f"/compare?a={one}&b={other}", "/versions", "/sql?q=SELECT+count(*)+FROM+runs"),
    ]
    with tempfile.TemporaryDirectory() as name:
        large_store(folder := Path(name), 10**6, mixed=False)
        tune.run(STUDY, folder, inline=True)
        for path in paths:
            with served(folder) as (_, get):
                for view, target in (("first", 2), ("later", 0.5)):
                    seconds = timed(partial(get, path))
                    figure(f"/ui{path[:30]}, {view} view", seconds, at_most=target)
        for seed, path in enumerate(("/sweeps/live", "")):
            share = share_beside_a_sweep(folder, path, seed)
            figure(f"the server's share of the machine, with /ui{path} open", share, at_most=0.05)


def share_beside_a_sweep(store: Path, path: str, seed: int) -> float:
    """Return the server's share of all cores, while an open page follows a sweep of a minute."""
    (spec := store / "live.toml").write_text(
        f"pipelines = 'anneal(seconds=0.05)'\nseeds = [{seed}]\n"
        f"instances.generate = {{sizes = 30, count = {2000 + seed}}}"
    )
    command = [*QTSP, "sweep", spec, "--store", store]
    with (
        served(store) as (server, get),
        subprocess.Popen(command, stdout=subprocess.DEVNULL) as sweep,
    ):
        while not re.search(rf"[1-9][\d,]* of 2,?00{seed}", get("").decode()):
            time.sleep(2)
        get(path)
        start = time.monotonic()
        before = used = sum(psutil.Process(server.pid).cpu_times()[:2])
        while sweep.poll() is None:
            used = sum(psutil.Process(server.pid).cpu_times()[:2])
            seconds = time.monotonic() - start
            get(path)
            time.sleep(2)
    return (used - before) / seconds / granted_cpus()


def small_report(options):
    """The report of a study of 40 trials"""
    with tempfile.TemporaryDirectory() as name:
        tune.run(
            STUDY | {"test": {"generate": {"sizes": [50], "count": 20, "seed": 2}}},
            name,
            inline=True,
        )
        command = [*QTSP, "report", "--store", name, "--out", Path(name, "report")]
        figure("seconds", min(in_own_process(*command)[0] for _ in range(3)), at_most=3)


if __name__ == "__main__":
    large = [ten_million, hundred_million, every_cell, one_experiment]
    run_parts(__doc__, [*large, housekeeping, dashboard, small_report])
