"""Many workers, real and simulated, and what each run costs the driver."""

import argparse
import sys
import tempfile
import threading
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import psutil
import stand_in
from measuring import figure, run_parts

import storage
import sweeps
import tune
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


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--workers", type=int, nargs="+", default=[8, 24, 64])
    run_parts(__doc__, [workers, thousand, simulated], parser)
