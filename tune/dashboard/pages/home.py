"""List every sweep and study, with its best so far."""

from qtsp.io.formatting import Row, duration_text
from storage.analysis.loading import load_results
from storage.answers.contest import answer_of
from storage.catalog.calls import latest_call
from storage.catalog.selections import narrowed
from storage.files.sql import Database


def best_of(database: Database, name: str, origin: str) -> list[Row]:
    """Return the best `pipeline` for each metric, with its `ratio` and a `note`."""
    if not (call := latest_call(database, name, origin)):
        return []
    own = narrowed(database, [call])
    if origin == "sweep":
        firsts = [results.ranking()[0] for results in load_results(own, only_to_rank=True)]
        return [row | {"note": row["metric"]} for row in firsts if row["ratio"]]
    answer = answer_of(own)
    return [
        {**row, "note": f"in {duration_text(row['seconds'])} on {row['n']:,} points"}
        for row in answer.by_size
        if row["pipeline"] == answer.best
    ][-1:]
