"""Studies whose driver dies before one of its writes, or whose runs are lost."""

import json
import random
from collections import Counter
from contextlib import suppress

import pytest

import tune
from qtsp.defaults import PAIRED_SEED
from storage.files import writer
from storage.files.location import Location
from tests.helpers import rows
from tune.records.journal import Journal
from tune.running import driver

RUNS = 16
STUDY = {
    "name": "s",
    "runs": RUNS,
    "yardstick": False,
    "train": {"generate": {"sizes": [12], "count": 4, "seed": 1}},
    "test": {"generate": {"sizes": [12], "count": 2, "seed": 2}},
}
TRAINING_RUNS = "FROM runs WHERE instance LIKE '%seed1'"
CHL = {"construct": ["chl"]}
KINDS = {
    "front": {"space": CHL},
    "single time": {"space": CHL, "target_seconds": 1},
    "contenders": {"spaces": {"a": CHL, "b": {"construct": ["nnl"]}}},
    "tpe": {"space": CHL, "sampler": "tpe", "racing": False},
}


class Killed(BaseException):
    pass


class Writes:
    """This counts the writes of rows and records. From a given one on, all fail."""

    def __init__(self, monkeypatch):
        self.count = 0
        self.fatal = None
        put = Location.put
        append = Journal._append

        def counted_put(location, name, data):
            if name.endswith(".parquet"):
                self.note()
            return put(location, name, data)

        def counted_append(*arguments):
            self.note()
            return append(*arguments)

        monkeypatch.setattr(Location, "put", counted_put)
        monkeypatch.setattr(Journal, "_append", counted_append)

    def note(self):
        self.count += 1
        if self.fatal and self.count >= self.fatal:
            raise Killed

    def run_until(self, fatal, spec, store):
        self.count = 0
        self.fatal = fatal
        with suppress(Killed):
            tune.run(spec, store, inline=True)
        self.fatal = None


def counted_and_stored(store):
    counted = rows(store, "SELECT pipeline, max(instances) AS runs FROM trials GROUP BY ALL")
    stored = rows(store, f"SELECT pipeline {TRAINING_RUNS} AND seed < {PAIRED_SEED}")
    return (
        Counter({row["pipeline"]: row["runs"] for row in counted}),
        Counter(row["pipeline"] for row in stored),
    )


def seedless_paired_runs(store):
    """Count the runs that simplified the answer, and that look like those of a trial."""
    sql = "SELECT details FROM sweeps ORDER BY created DESC LIMIT 1"
    simplified = json.loads(rows(store, sql)[0]["details"]).get("simplified", {})
    return Counter(pipeline for pipeline, _ in simplified.get("seedless", []))


def assert_resumes(spec, store):
    counted, stored = counted_and_stored(store)
    assert counted <= stored
    result = tune.run(spec, store, inline=True)
    assert result.shortlist or result.standings
    counted, stored = counted_and_stored(store)
    assert counted + seedless_paired_runs(store) == stored
    assert len(rows(store, TRAINING_RUNS)) <= RUNS * len(spec.get("spaces", [None]))


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("flush_seconds", [0, 1000])
def test_a_study_that_dies_at_any_write_resumes(kind, flush_seconds, tmp_path, monkeypatch):
    for module in (writer, driver):
        monkeypatch.setattr(module, "FLUSH_SECONDS", flush_seconds)
    if flush_seconds:  # the whole search then lies between two writes
        monkeypatch.setattr(driver.Driver, "store_if_due", lambda self: None)
    writes = Writes(monkeypatch)
    spec = STUDY | KINDS[kind]
    writes.run_until(None, spec, tmp_path / "whole")
    moments = range(3, writes.count + 1)
    for fatal in moments[:6] if flush_seconds else random.Random(1).sample(moments, 3):
        writes.run_until(fatal, spec, store := tmp_path / str(fatal))
        assert_resumes(spec, store)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_a_study_makes_its_lost_runs_again(kind, store):
    spec = STUDY | KINDS[kind]
    tune.run(spec, store, inline=True)
    for path in store.glob("runs/*.parquet"):
        path.unlink()
    result = tune.run(spec, store, inline=True)
    assert result.shortlist or result.standings
    counted, stored = counted_and_stored(store)
    assert counted == stored
