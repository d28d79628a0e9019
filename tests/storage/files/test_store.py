import errno
import itertools
import os
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import qtsp
import storage
import sweeps
from storage.catalog.selections import select
from storage.files import writer as writer_module
from storage.files.location import Location, locate
from storage.files.snapshots import Files
from storage.files.sql import Database
from storage.files.writer import Writer
from tests.helpers import cli, rows, small_sweep, tours, write
from tests.storage.rows import fill, run
from tune.dashboard.pages.sql import answer


@pytest.mark.parametrize(
    "sql",
    [
        "DROP VIEW runs",
        "SELECT 1; SELECT 2",
        "COPY runs TO 'leak.csv'",
        "SET enable_external_access = true",
        "SELECT * FROM read_text('pyproject.toml')",
        "SELECT nothing FROM runs",
    ],
)
def test_a_query_is_one_read_only_statement(store, sql):
    fill(store, [run("a", "one", 20)])
    code, out, err = cli("query", sql, "--store", store)
    assert (code, out) == (2, "") and err.startswith("error:")


def test_a_missing_or_newer_store_is_refused(store):
    assert "no store at" in cli("summary", "--store", store).err
    write(store / "store.json", '{"format": 99}')
    for attempt in (lambda: storage.open(store), lambda: sweeps.run(small_sweep(), store)):
        with pytest.raises(qtsp.InputError, match="format 99"):
            attempt()


@pytest.mark.slow
def test_readers_see_each_row_once_while_two_writers_compact(store, monkeypatch):
    monkeypatch.setattr(writer_module, "MAX_SMALL_FILES", 6)
    written = {"a": 0, "b": 0}
    fill(store, [])

    def keep_writing(name):
        with Writer(locate(store)) as writer:
            for number in range(60):
                writer.add("runs", run(name, str(number), 20))
                writer.flush()
                written[name] += 1
                time.sleep(0.03)

    with ThreadPoolExecutor() as pool:
        writers = [pool.submit(keep_writing, name) for name in written]
        while not all(writer.done() for writer in writers):
            before = sum(written.values())
            keys = [row["key"] for row in rows(store, "SELECT key FROM runs")]
            assert before <= len(keys) == len(set(keys))
        assert [writer.result() for writer in writers] == [None, None]
    assert len(pd.read_parquet(store / "runs")) == 120
    assert len(list(store.glob("runs/*.parquet"))) < 12


def test_a_lasting_reader_forgets_merged_files_while_its_views_still_answer(store, monkeypatch):
    monkeypatch.setattr(writer_module, "MAX_SMALL_FILES", 3)
    sweeps.run(small_sweep(name="early"), store, inline=True)
    database = Database(locate(store), print)
    view = select(database, "early")
    keys = sorted(view.column("SELECT key FROM runs"))
    (first,) = store.glob("runs/*.parquet")
    for number in range(6):
        fill(store, [run("later", str(number), 20)])
        database.column("SELECT count(*) FROM runs")
    assert not first.exists()
    assert len(database.files._contents) == len(list(store.glob("runs/*.parquet")))
    assert sorted(view.with_every_version("cif").column("SELECT key FROM runs")) == keys
    assert sorted(view.column("SELECT key FROM runs")) == keys


@pytest.mark.parametrize(
    "damage", [lambda data: data[:-20], lambda data: data[:40] + bytes(9) + data[49:]]
)
def test_a_damaged_file_is_named_and_the_rest_is_read(store, damage):
    fill(store, [run("a", str(number), 20) for number in range(50)])
    (path,) = store.glob("runs/*.parquet")
    path.write_bytes(damage(path.read_bytes()))
    fill(store, [run("b", "one", 20)])
    code, out, err = cli("query", "SELECT pipeline FROM runs", "--store", store, "--format", "csv")
    assert (code, out.split()) == (0, ["pipeline", "b"]) and path.name in err
    assert path.name in cli("verify", "--store", store).out


@pytest.mark.parametrize(
    "value",
    ["regexp_matches(pipeline, '(')", "strptime(pipeline, '%Y')", "error(pipeline)"],
)
def test_a_querys_own_fault_reads_no_file_whole(store, monkeypatch, value):
    fill(store, [run("a", "one", 20)])
    monkeypatch.delattr(Files, "check")
    database = Database(locate(store), print)
    for read in (Database.query, partial(answer, max_rows=10)):
        with pytest.raises(qtsp.InputError, match="the query"):
            read(database, f"SELECT {value} FROM runs")


def test_a_damaged_page_is_found_by_a_streamed_query_too(store):
    fill(store, [run("a", str(number), 20) for number in range(50)])
    (path,) = store.glob("runs/*.parquet")
    path.write_bytes(path.read_bytes()[:40] + bytes(9) + path.read_bytes()[49:])
    notes = []
    assert answer(Database(locate(store), notes.append), "FROM runs", 10).rows == []
    assert path.name in notes[0]


def test_a_full_disk_stops_the_sweep_and_leaves_the_store_whole(store, monkeypatch):
    sweeps.run(small_sweep(), store, inline=True)
    before = tours(store)
    bigger = small_sweep(pipelines=["cif", "nn"])

    def no_space(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch, pytest.raises(storage.StoreError, match="No space left"):
        patch.setattr(os, "fsync", no_space)
        sweeps.run(bigger, store, inline=True)
    assert tours(store) == before and not list(store.rglob("*.tmp"))
    assert sweeps.run(bigger, store, inline=True).ran == 4


def test_verify_recomputes_every_cost(store):
    sweeps.run(small_sweep(), store, inline=True)
    assert cli("verify", "--store", store)[:2] == (0, "8 costs recomputed, 0 problem(s)\n")
    (path,) = store.glob("runs/*.parquet")
    table = pq.read_table(path, partitioning=None)
    costs = pa.array([1.0, *table["cost"].to_pylist()[1:]])
    pq.write_table(table.set_column(table.column_names.index("cost"), "cost", costs), path)
    code, out, _ = cli("verify", "--store", store)
    assert code == 1 and "the stored cost is 1.0" in out


def test_a_store_that_is_removed_in_mid_sweep_ends_it(tmp_path, store):
    source = f"""import shutil, qtsp
rm = qtsp.construction("rm")(lambda c: shutil.rmtree({str(store)!r}))"""
    spec = small_sweep(pipelines=["rm"], plugins=str(write(tmp_path / "rm.py", source)))
    with pytest.raises(storage.StoreError, match="was removed while this ran"):
        sweeps.run(spec, store, inline=True)
    assert not store.exists()


def test_a_listing_ends_however_many_files_come_and_go(store, monkeypatch):
    numbers = itertools.count()
    monkeypatch.setattr(Location, "listing", lambda self, *names: {str(next(numbers)): 1})
    assert len(locate(store).files("runs")) == 1


def test_a_scoped_database_opens_only_the_files_of_its_runs(store, monkeypatch):
    monkeypatch.setattr(writer_module, "SMALL_BYTES", 0)
    for pipeline, instance in itertools.product("ab", "xy"):
        fill(store, [run(pipeline, instance, 20)])
    unindexed = next(store.glob("runs/*.parquet"))
    pq.write_table(pq.read_table(unindexed, partitioning=None).replace_schema_metadata(), unindexed)
    for pipeline, instance in itertools.product("ab", "xy"):
        found = Database(locate(store), print, [instance], [pipeline]).query("SELECT key FROM runs")
        assert found["key"].to_pylist() == [f"{pipeline} {instance} 1 None"]


def test_an_experiment_reads_only_its_own_files_and_those_that_it_reuses(store, monkeypatch):
    monkeypatch.setattr(writer_module, "SMALL_BYTES", 0)
    for name, pipelines in (("source", ["nn"]), ("other", ["chl"]), ("heir", ["nn", "cif"])):
        sweeps.run(small_sweep(name=name, pipelines=pipelines), store, inline=True)
    for path in store.glob("runs/*.parquet"):
        rows = pq.read_table(path, partitioning=None)
        if rows["sweep"][0].as_py() == "source":  # as an older format wrote it
            pq.write_table(rows.replace_schema_metadata(), path)
    heir = select(Database(locate(store), print), sweep="heir")
    assert heir.column("SELECT DISTINCT pipeline FROM runs ORDER BY ALL") == ["cif", "nn"]
    read = {pq.read_table(path, partitioning=None)["sweep"][0].as_py() for path in heir._run_files}
    assert read == {"source", "heir"}
