"""Read each run as a few numbers, in blocks that are small enough to sort.

Windows and groups on text take DuckDB several gigabytes at ten million runs.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa

from qtsp.io.formatting import Row
from qtsp.kernels.arrays import Ints
from qtsp.kernels.cores import granted_cpus
from storage.analysis.cells import FLAGS, Columns
from storage.analysis.partitions import Partitions, starts_of
from storage.catalog.kinds import KIND_COLUMNS
from storage.files.quoting import quoted
from storage.files.sql import Connection, select

BLOCK_RUNS = 2**18
PART_RUNS = 2**21  # that one query reads
MAX_THREADS = 4
# The references are worked out once for a connection, and not in each query.
_FIX_REFERENCES = """
CREATE TEMP TABLE IF NOT EXISTS fixed_references AS FROM chosen_references;
CREATE OR REPLACE TEMP VIEW chosen_references AS FROM fixed_references
"""
_PIPELINES = """
CREATE OR REPLACE TEMP TABLE scanned_pipelines AS
SELECT pipeline, count(*) AS runs, row_number() OVER (ORDER BY pipeline)::INT - 1 AS number
FROM latest_version_runs WHERE {within} GROUP BY pipeline
"""
_PROBLEMS = f"""
CREATE OR REPLACE TEMP TABLE scanned_problems AS
WITH described AS (
    SELECT problem_id, count(*) AS runs, min(instance) AS instance, any_value(COLUMNS([
        'instance_id', 'n', 'metric', 'angle_weight', 'path_start', 'path_end', 'directed',
        'has_edges']))
    FROM latest_version_runs WHERE {{within}} GROUP BY problem_id)
SELECT problem_id, runs, instance, instance_id, n, {KIND_COLUMNS}, value AS reference,
       coalesce(kind, 'none') AS reference_kind,
       row_number() OVER (ORDER BY problem_id)::INT - 1 AS number
FROM described LEFT JOIN chosen_references USING (problem_id)
"""
_RUNS = f"""
WITH narrow AS (
    SELECT problem_id, pipeline, hash(id) AS id, epoch_us(created) AS created, attempt,
           coalesce(cost, 'nan') AS cost, coalesce(scaled_seconds, 'nan') AS seconds,
           {{counter}} {FLAGS} AS flags
    FROM with_references('latest_version_runs') AS runs WHERE {{span}})
SELECT p.number AS pipeline, q.number AS problem, narrow.* EXCLUDE (problem_id, pipeline)
FROM narrow JOIN scanned_pipelines p USING (pipeline) JOIN scanned_problems q USING (problem_id)
"""
_COUNTER = "coalesce(counter_values[list_position(counter_names, {name})], 'nan') AS counter,"
BlockOf = Callable[[Ints, Ints], Ints]  # takes the runs' pipelines and problems


class Scan:
    """The runs that are `within` a condition, which may name only a problem's or pipeline's facts.

    Pipelines are numbered in the order of their names, and problems in that of their ids.
    """

    def __init__(self, connection: Connection, within: str | None) -> None:
        self._connection = connection
        self._within = within or "true"
        connection.execute(_FIX_REFERENCES)
        connection.execute(_PIPELINES.format(within=self._within))
        connection.execute(_PROBLEMS.format(within=self._within))
        pipelines = connection.sql("FROM scanned_pipelines ORDER BY number").to_arrow_table()
        problems = connection.sql("FROM scanned_problems ORDER BY number").to_arrow_table()
        self.pipelines: list[str] = pipelines["pipeline"].to_pylist()
        self.problems: list[Row] = problems.to_pylist()
        self._pipeline_runs = pipelines["runs"].to_numpy()
        self._problem_runs = problems["runs"].to_numpy()

    @property
    def most_cells(self) -> int:
        return min(int(self._problem_runs.sum()), len(self.pipelines) * len(self.problems))

    def in_order_of_cells(self) -> BlockOf:
        """Return blocks that hold whole cells, in order of pipeline and then of problem."""
        starts = starts_of(self._pipeline_runs)
        shares = starts_of(self._problem_runs) / self._problem_runs.sum()

        def block_of(pipeline: Ints, problem: Ints) -> Ints:
            place = starts[pipeline] + self._pipeline_runs[pipeline] * shares[problem]
            return place.astype(np.int64) // BLOCK_RUNS

        return block_of

    def in_order_of_problems(self, order: Ints) -> BlockOf:
        """Return blocks that hold whole problems, in some order of these."""
        blocks = np.empty(len(order), np.int64)
        blocks[order] = starts_of(self._problem_runs[order]) // BLOCK_RUNS
        return lambda pipeline, problem: blocks[problem]

    def reduced(
        self,
        reduce: Callable[[Columns], Columns],
        block_of: BlockOf,
        spans: list[str],
        where: str | None,
        counter: str | None,
    ) -> Columns:
        """Reduce each block's runs, and join the results. `where` only sets a flag of the runs."""
        with Partitions() as partitions:
            for span in spans:
                sql = _RUNS.format(
                    where=where or "true",
                    span=f"{span} AND ({self._within})",
                    counter=_COUNTER.format(name=quoted(counter)) if counter else "",
                )
                for batch in select(self._connection, sql).to_arrow_reader(2 * BLOCK_RUNS):
                    numbers = (batch[name].to_numpy() for name in ("pipeline", "problem"))
                    partitions.add(batch, block_of(*numbers))
            with ThreadPoolExecutor(min(granted_cpus(), MAX_THREADS)) as pool:
                blocks = pool.map(lambda k: reduce(_columns(partitions.pop(k))), partitions.blocks)
                parts = list(filter(None, blocks))
        pa.default_memory_pool().release_unused()
        names = list(parts[0]) if parts else []
        return {name: np.concatenate([part.pop(name) for part in parts]) for name in names}


def _columns(table: pa.Table) -> Columns:
    return {name: table[name].to_numpy() for name in table.column_names}
