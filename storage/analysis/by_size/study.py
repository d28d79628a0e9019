"""Forecast from one study's training runs, which its answer, its page and the report share."""

from collections.abc import Iterable

from storage.analysis.by_size.forecast import Forecast, forecast_of
from storage.analysis.results import load_results
from storage.files.sql import Database, among


def study_forecast(
    database: Database, pipelines: Iterable[str], train: list[str]
) -> Forecast | None:
    """Leave the test instances out, so that they stay a fair test of what is chosen."""
    within = f"{among('pipeline', pipelines)} AND {among('problem_id', train)}"
    groups = load_results(database, None, within)
    largest = max(groups, key=lambda results: len(results.cells["problem"]), default=None)
    return forecast_of(database, largest) if largest else None
