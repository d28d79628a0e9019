"""What the machinery around the heuristics costs."""

import json
import tempfile
import time
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from measuring import QTSP, figure, in_own_process, run_parts, timed

import qtsp
import storage
import sweeps
from sweeps.cluster.connection import connect

MANY = f"""pipelines = ["nn+lens(iterations=1)"]
seeds = {list(range(1000))}
instances.generate = {{ sizes = [20], count = 100 }}
"""


def short_runs(pipeline, sizes, count, seeds):
    instances = {"generate": {"sizes": sizes, "count": count}}
    return {
        "pipelines": [pipeline],
        "seeds": list(range(seeds)),
        "instances": instances,
        "reference": "none",
    }


def utilisation(options):
    """Two workers and runs of about 10 ms, once Ray is up"""
    with connect(None, 2), tempfile.TemporaryDirectory() as folder:
        # A random first stage, so that no run is charged for shared work.
        spec = short_runs("anneal(iterations=3500)", [40], 20, 150)
        sweeps.run(spec | {"seeds": list(range(10))}, f"{folder}/warm")
        wall = timed(lambda: sweeps.run(spec, f"{folder}/timed"))
        seconds = storage.open(f"{folder}/timed").query("SELECT seconds FROM runs")[0].to_numpy()
    figure("mean ms of a run", 1000 * seconds.mean())
    figure("share of both cores in the heuristics", seconds.sum() / (2 * wall), at_least=0.85)


def overhead(options):
    """Wall ms per run of almost no work, on two workers, once Ray is up"""
    instance = qtsp.generate([20])[0]
    pipeline = "nn+lens(iterations=1)"
    with connect(None, 2), tempfile.TemporaryDirectory() as folder:
        import ray

        sweeps.run(short_runs(pipeline, [20], 10, 200), f"{folder}/warm")
        start = time.process_time()
        wall = timed(lambda: sweeps.run(short_runs(pipeline, [20], 20, 1000), f"{folder}/timed"))
        figure("qtsp, storing included", wall / 20)
        figure("… of which the driver's CPU", (time.process_time() - start) / 20)

        task = ray.remote(lambda seed: qtsp.solve(instance, pipeline, seed=seed).cost)
        ray.get([task.remote(seed) for seed in range(200)])
        figure(
            "one Ray task per run",
            timed(lambda: ray.get([task.remote(s) for s in range(2000)])) / 2,
        )
        figure("Ray Tune", ray_tune_seconds(instance, pipeline, folder, 100) * 10)


def ray_tune_seconds(instance, pipeline, folder, runs):
    from ray import tune

    tuner = tune.Tuner(
        lambda config: {"cost": qtsp.solve(instance, pipeline, seed=config["seed"]).cost},
        param_space={"seed": tune.grid_search(range(runs))},
        tune_config=tune.TuneConfig(reuse_actors=True),
        run_config=tune.RunConfig(storage_path=folder, verbose=0),
    )
    return timed(tuner.fit)


def scale(options):
    """100,000 short runs, and a store of 1,000,000 rows"""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "many.toml").write_text(MANY)
        store = ["--store", folder / "store"]
        seconds, megabytes, _ = in_own_process(*QTSP, "sweep", folder / "many.toml", *store)
        figure("seconds to sweep", seconds)
        figure("the driver's peak MB", megabytes, 1024)
        figure(
            "seconds to resume", in_own_process(*QTSP, "sweep", folder / "many.toml", *store)[0], 10
        )
        runs = spread_over_pipelines(folder / "store/runs")
        figure("seconds to report", in_own_process(*QTSP, "report", *store, "--out", folder)[0], 20)
        figure("the report's MB", (folder / "report.html").stat().st_size / 2**20, 15)
        for copy in range(1, 10):
            pq.write_table(renamed(runs, f"copy{copy}"), folder / f"store/runs/{copy}.parquet")
        seconds, _, output = in_own_process(*QTSP, "summary", *store, "--format", "json")
        figure(
            f"seconds to summarise {sum(row['runs'] for row in json.loads(output)):,} rows",
            seconds,
            3,
        )


def spread_over_pipelines(folder):
    """Rename each seed as a pipeline, since 1,000 pipelines are harder to rank than one."""
    runs = pq.read_table(folder)
    runs = renamed(runs, runs["seed"].cast(pa.string()))
    for path in folder.glob("*.parquet"):
        path.unlink()
    pq.write_table(runs, folder / "0.parquet")
    return runs


def renamed(runs, suffix):
    for name in ("id", "key", "pipeline"):
        joined = pc.binary_join_element_wise(runs[name], suffix, "+")
        runs = runs.set_column(runs.column_names.index(name), name, joined)
    return runs


if __name__ == "__main__":
    run_parts(__doc__, [utilisation, overhead, scale])
