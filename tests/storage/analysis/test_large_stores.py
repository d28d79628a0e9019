"""What is done for very many runs, forced on a few, changes no answer."""

import itertools
import math
import tempfile

import numpy as np
import pytest

import storage
from storage.analysis import loading, partitions, scanning
from storage.files import writer
from storage.files.location import locate
from tests.storage.rows import run

MISHAPS = {"error": None, "infeasible": None, "timeout": 30.0, "ok": 0.0}


def random_runs(rng):
    """Yield runs with mishaps, gaps, retries and second time limits, each in some stores."""
    mishap, gap, again = rng.choice([0, 0.03, 0.2], 3)
    origin = rng.choice(["sweep", "study"])
    for problem, pipeline in itertools.product(range(30), "abcd"):
        facts = {"n": 10 + 10 * (problem % 2), "metric": "table" if problem > 24 else "angle"}
        facts |= {"origin": origin, "directed": False}
        for seed in range(0 if rng.random() < gap and pipeline > "b" else rng.integers(1, 4)):
            for limit in rng.choice([1.0, 2.0], 1 + (rng.random() < again)):
                own = facts | {"seed": seed, "time_limit": limit}
                row = run(pipeline, f"p{problem}", *rng.uniform(10, 20, 2), **own)
                if rng.random() < mishap and pipeline != "a":
                    status = rng.choice(list(MISHAPS))
                    row |= {"status": status, "cost": MISHAPS[status]}
                yield row


def fill(store, seed):
    rng = np.random.default_rng(seed)
    problems = [f"p{problem}" for problem in range(30)]
    call = {"name": "s", "origin": "sweep", "reference_kind": "lp", "problems": problems}
    with writer.Writer(locate(store)) as adding:
        adding.add("sweeps", call | {"id": "s"})
        for problem in problems:
            value = rng.choice([rng.uniform(5, 10), 0, math.inf], p=[0.9, 0.05, 0.05])
            row = {"id": problem, "problem_id": problem, "kind": "lp", "value": value}
            adding.add("references", row)
        for count, row in enumerate(rng.permutation(list(random_runs(rng)))):
            adding.add("runs", row)
            if count % 100 == 99:
                adding.flush()


def answers(store):
    notes = []
    opened = storage.open(store, on_note=notes.append)
    rows = opened.summary() + opened.by_size(say_why=True)
    rows += opened.pareto("cost > (SELECT quantile_disc(cost, 0.1) FROM runs) OR cost IS NULL")
    return rows, notes


def nearly(row):
    numbers = {name: value for name, value in row.items() if isinstance(value, float)}
    return row | {name: pytest.approx(value, rel=1e-12) for name, value in numbers.items()}


@pytest.fixture(autouse=True)
def no_compaction(monkeypatch):
    monkeypatch.setattr(writer, "SMALL_BYTES", 0)


@pytest.mark.parametrize("seed", range(4))
def test_parts_blocks_and_merged_problems_give_the_same_answers(store, seed, monkeypatch):
    fill(store, seed)
    rows, notes = answers(store)
    monkeypatch.setattr(loading, "PART_RUNS", 100)
    monkeypatch.setattr(scanning, "BLOCK_RUNS", 64)
    monkeypatch.setattr(partitions, "MAX_HELD_BYTES", 4000)
    assert answers(store) == (rows, notes)
    monkeypatch.setattr(loading, "MAX_CELLS", 0)
    merged_rows, merged_notes = answers(store)
    assert merged_notes == notes
    assert merged_rows == list(map(nearly, rows))


def test_a_temporary_folder_that_takes_nothing_is_named(store, tmp_path, monkeypatch):
    fill(store, 0)
    monkeypatch.setattr(partitions, "MAX_HELD_BYTES", 0)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))
    with pytest.raises(storage.StoreError, match=r"cannot sort so many runs in .*gone.*TMPDIR"):
        storage.open(store).summary()
