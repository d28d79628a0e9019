"""Many workers, a very large store, and the dashboard's cost."""

import argparse
import re
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import stand_in
from measuring import QTSP, figure, in_own_process, run_parts, timed

import storage
import sweeps
import tune
from qtsp.kernels.cores import granted_cpus
from storage.files.index import indexed
from storage.files.location import locate
from storage.files.writer import Writer
from sweeps.cluster.connection import connect
from sweeps.cluster.nodes import live_nodes

NAP = """
import time, qtsp
@qtsp.construction("nap", random=True, params={{"x": qtsp.Param(0.5, 0, 1, tune=(0, 1))}})
def nap(context, x):
    time.sleep({seconds})
    return context.rng.permutation(context.n)
"""
# No run ends until every worker has begun one.
MEET = """
import os, time, qtsp
@qtsp.construction("meet", random=True)
def meet(context):
    open(f"{folder}/{{os.getpid()}}", "w").close()
    while len(os.listdir("{folder}")) < {count}:
        time.sleep(1)
    return list(range(context.n))
"""
# The share of the workers' time inside runs, between the first and the last tenth of the runs.
BUSY = """
WITH own AS (SELECT epoch(created) AS "at", wall_seconds FROM runs WHERE sweep = ?),
ends AS (SELECT quantile_cont("at", 0.1) AS first, quantile_cont("at", 0.9) AS last FROM own)
SELECT sum(wall_seconds) / min(last - first), count(*) / min(last - first), min(first), max(last)
FROM own, ends WHERE "at" > first AND "at" <= last
"""
REAL_WORKERS = 8
SMALL = {"pipelines": ["nn", "cif"], "instances": {"generate": {"sizes": [20], "count": 50}}}


@contextmanager
def cpu_samples():
    """Yield a growing list of the time, this process's CPU seconds, and the machine's idle ones."""
    samples = []
    ended = threading.Event()

    def keep_sampling():
        while not ended.wait(0.2):
            samples.append((time.time(), time.process_time(), psutil.cpu_times().idle))

    threading.Thread(target=keep_sampling, daemon=True).start()
    try:
        yield samples
    finally:
        ended.set()


def cpu_shares(samples, first, last):
    """Return the driver's share of one core, and the busy share of all cores, between two times."""
    times, *counters = zip(*samples, strict=True)
    driver, idle = (
        np.diff(np.interp([first, last], times, counter))[0] / (last - first)
        for counter in counters
    )
    return driver, 1 - idle / psutil.cpu_count()


def workers(options):
    """Sleeping plug-ins on embedded Ray, once every worker has started"""
    for count in options.workers:
        with connect(None, count), tempfile.TemporaryDirectory() as name, cpu_samples() as samples:
            folder = Path(name)
            points = {"generate": {"sizes": [10], "count": 64}}

            def spec(label, seconds, folder=folder):
                (plugin := folder / f"{label}.py").write_text(NAP.format(seconds=seconds))
                return {"name": label, "plugins": str(plugin)}

            def sweep(label, seconds, runs, folder=folder, points=points):
                first = int(time.time()) * 1000  # new seeds, so that nothing is reused
                own = {"pipelines": "nap", "seeds": range(first, first + max(1, int(runs) // 64))}
                sweeps.run(spec(label, seconds) | own | {"instances": points}, folder / "store")

            def report(label, target, folder=folder, count=count, samples=samples):
                busy, pace, first, last = (
                    storage.open(folder / "store").query(BUSY, [label]).to_pylist()[0].values()
                )
                figure(
                    f"{count} workers, {label}: {pace:.0f} runs a second; busy",
                    busy / count,
                    at_least=target,
                )
                driver, machine = cpu_shares(list(samples), first, last)
                figure("  share of the machine's cores in use", machine)
                figure("  runs for each CPU second of the driver", pace / driver)
                figure("  its milliseconds for each run", 1000 * driver / pace)

            (folder / "met").mkdir()
            (plugin := folder / "meet.py").write_text(
                MEET.format(folder=folder / "met", count=count)
            )
            sweeps.run(
                {"plugins": str(plugin), "pipelines": "meet", "instances": points, "seeds": [1, 2]},
                folder / "store",
            )
            for seconds, target in ((0.2, 0.9), (0.05, 0.85)):
                sweep(label := f"sweep at {seconds} s", seconds, count * 14 / max(seconds, 0.05))
                report(label, target)
            study = {"trials": 6 * count, "train": points, "space": {"construct": "nap"}}
            tune.run(spec("study at 0.2 s", 0.2) | study, folder / "store")
            report("study at 0.2 s", 0.8)


@contextmanager
def pretending(count: int):
    """Have a few real workers reply like so many, to a driver that keeps two tasks for each."""
    nodes = [node._replace(cpus=count) for node in live_nodes()]
    with (
        patch("sweeps.cluster.ray_cluster.live_nodes", lambda: nodes),
        patch("sweeps.execution.placements.work", partial(stand_in.work, count / REAL_WORKERS)),
        patch("sweeps.execution.placements.WAIT_SECONDS", 60),  # the other CPUs never come
    ):
        yield


def thousand(options):
    """The driver on real Ray, with a few workers that reply like 500 or 1,000"""
    points = {"generate": {"sizes": [50], "count": 200}}
    sweep = {"pipelines": "nap", "instances": points, "seeds": range(750)}
    study = {"train": points, "space": {"construct": "nap"}, "runs": 150_000}
    cases = [(sweeps.run, sweep, 1000, 5000), (tune.run, study, 500, 2500)]
    with connect(None, REAL_WORKERS), cpu_samples() as samples:
        for run, spec, count, target in cases:
            with tempfile.TemporaryDirectory() as name, pretending(count):
                (plugin := Path(name, "nap.py")).write_text(NAP.format(seconds=0))
                run({"name": "many", "plugins": str(plugin), **spec}, store := Path(name, "store"))
                _, pace, *span = storage.open(store).query(BUSY, ["many"]).to_pylist()[0].values()
            driver, _ = cpu_shares(list(samples), *span)
            label = f"{run.__module__}, {count} workers, {pace:.0f} a second: runs a CPU second"
            figure(label, round(pace / driver), at_least=target)


def simulated(options):
    """The real executor on 60 simulated nodes with 1,000 CPUs, and a fault every 5 s"""
    sys.path.append(str(Path(__file__).parents[2]))
    from tests.sweeps.execution.simulation import simulate

    runs = 600_000
    for seed in (1, 2, 3):
        tally = simulate(60, runs, 5, seed)
        assert tally.results == {(run, "ok"): 1 for run in range(runs)}
        label = f"{runs} runs in {tally.seconds:.0f} s, through {tally.faults} faults; busy"
        figure(label, round(tally.busy, 3), at_least=0.95)


def large_store(folder: Path, runs: int, mixed: bool) -> None:
    """A small real sweep, and a made-up one of 1,000 pipelines, in files of 100,000 runs."""
    sweeps.run(SMALL | {"name": "small"}, folder, inline=True)
    model = pq.read_table(folder / "runs").take(np.zeros(100_000, int))
    rng = np.random.default_rng(1)
    count = runs // 1000 // (1 + mixed)

    def texts(prefix, numbers):
        digits = pc.utf8_lpad(pa.array(numbers).cast(pa.string()), 20, "0")
        return pc.binary_join_element_wise(prefix, digits, "")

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
        columns = {
            "id": texts("runs", number),
            "key": texts("keys", number),
            "problem_id": texts("prob", number // 1000 % count),
            "pipeline": texts("cif+", number % 1000),
            "sweep": pa.repeat("large", len(model)),
            "sweep_id": pa.repeat("large", len(model)),
            "time_limit": pa.array(60.0 * (1 + number // 1000 // count)),
            "cost": pa.array(rng.uniform(1, 2, len(model))),
            "seconds": pa.array(rng.uniform(1, 2, len(model))),
            "created": pa.array(model["created"][0].value + number, pa.timestamp("us")),
            "tour": list(
                rng.permuted(np.tile(np.arange(1, 51, dtype="i4"), (len(model), 1)), axis=1)
            ),
        }
        rows = pa.table({name: columns.get(name, model[name]) for name in model.column_names})
        pq.write_table(indexed(rows), folder / f"runs/{start}.parquet", compression="zstd")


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
    with tempfile.TemporaryDirectory() as name:
        large_store(folder := Path(name), 10**6, mixed=False)
        study = {
            "name": "study",
            "trials": 40,
            "train": SMALL["instances"],
            "space": {"construct": "chl"},
        }
        tune.run(study, folder, inline=True)
        one, other = (f"cif%2B{number:020}" for number in (1, 2))
        with served(folder) as (server, get):
            for path in (
                *(
                    "",
                    "/sweeps/large",
                    "/studies/study",
                    f"/runs?pipeline={one}",
                    f"/runs/keys{7:020}",
                ),
                *(f"/compare?a={one}&b={other}", "/sql?q=SELECT+count(*)+FROM+runs"),
            ):
                for view, target in (("first", 3), ("later", 0.5)):
                    figure(f"/ui{path[:30]}, {view} view", timed(lambda: get(path)), at_most=target)  # noqa: B023
            (spec := folder / "live.toml").write_text(
                "pipelines = 'anneal(seconds=0.05)'\ninstances.generate = {sizes = 30, count = 900}"
            )
            sweep = subprocess.Popen(
                [*QTSP, "sweep", spec, "--store", folder], stdout=subprocess.DEVNULL
            )
            while not re.search(rb"[1-9]\d* of 900", get("")):
                time.sleep(2)
            start = time.monotonic()
            before = sum(psutil.Process(server.pid).cpu_times()[:2])
            while sweep.poll() is None:
                get("/sweeps/live")
                time.sleep(2)
            used = sum(psutil.Process(server.pid).cpu_times()[:2]) - before
            share = used / (time.monotonic() - start) / granted_cpus()
            figure(
                "the server's share of the machine, with the sweep's page open", share, at_most=0.05
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--workers", type=int, nargs="+", default=[8, 24, 64])
    run_parts(__doc__, [workers, thousand, simulated, ten_million, housekeeping, dashboard], parser)
