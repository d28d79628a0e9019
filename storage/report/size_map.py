"""Draw a map of size against time, coloured by the pipeline that is best there."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from qtsp.io.formatting import Row
from qtsp.kernels.arrays import Floats
from storage.analysis.by_size.forecast import Option, forecast_of
from storage.analysis.results import Results
from storage.answers.shortlist import expected, shortlist_of, shown_sizes, worth_running
from storage.answers.study import StudyAnswer
from storage.answers.words import letters_of
from storage.files.sql import Database
from storage.report.chart import PALETTE, Chart, Series
from storage.surrogate.sizes import is_a_mixture

NUMERALS = ("i", "ii", "iii", "iv", "v")  # as the letters are those of a study's answer
SLICES = 32  # of the span of sizes
LAST_SPAN = 3.0  # times the slowest pipeline's time, where the map ends


@dataclass
class SizeMap:
    """This is the chart, and the table that says which pipeline each of its letters is."""

    chart: Chart
    key: list[Row]


def map_of_runs(database: Database, results: Results) -> SizeMap | None:
    """Map a shortlist of any runs, if their sizes differ enough."""
    forecast = forecast_of(database, results) if is_a_mixture(results.sizes) else None
    if not (forecast and is_a_mixture(forecast.span)):
        return None
    listed = shortlist_of(forecast, shown_sizes(forecast))
    labels = dict(zip(listed, NUMERALS, strict=False))
    return _map(labels, forecast.span, lambda n: worth_running(expected(forecast, listed, n)))


def map_of_answer(answer: StudyAnswer) -> SizeMap | None:
    if not answer.is_by_size:
        return None
    return _map(letters_of(answer), (answer.sizes[0], answer.sizes[-1]), answer.options_at)


def _map(
    labels: dict[str, str], span: tuple[int, int], options_at: Callable[[int], list[Option]]
) -> SizeMap | None:
    if not labels:
        return None
    sizes = np.unique(np.geomspace(*span, SLICES).round().astype(int))
    starts, ends = _spans_of_time([options_at(n) for n in sizes.tolist()], list(labels))
    edges = np.concatenate([sizes[:1], np.sqrt(sizes[1:] * sizes[:-1]), sizes[-1:]])
    series = []
    key = []
    for index, (pipeline, label) in enumerate(labels.items()):
        is_best = ~np.isnan(starts[index])
        for slices in _stretches(is_best):
            x, y = _outline(
                starts[index, slices], ends[index, slices], edges[[*slices, slices[-1] + 1]]
            )
            series.append(Series("", "area", x, y, PALETTE[index], [pipeline], numbers=[label]))
        if is_best.any():
            least, most = sizes[is_best][[0, -1]].tolist()
            key.append({"": label, "pipeline": pipeline, "points": f"{least}–{most}"})
    title = "What to run, by size and time"
    chart = Chart("map", title, "seconds that you have", "points", series, log_x=True, log_y=True)
    return SizeMap(chart, key)


def _spans_of_time(by_size: list[list[Option]], listed: list[str]) -> tuple[Floats, Floats]:
    """Return from when and until when each pipeline is the best at each size, or else NaN."""
    starts, ends = np.full((2, len(listed), len(by_size)), np.nan)
    for column, options in enumerate(by_size):
        rows = [listed.index(option.pipeline) for option in options]
        starts[rows, column] = seconds = [option.seconds for option in options]
        ends[rows, column] = [*seconds, np.inf][1:]
    return starts, np.minimum(ends, LAST_SPAN * np.nanmax(starts, initial=0))


def _stretches(flags: Floats) -> list[list[int]]:
    """Return the indices of each unbroken stretch of true flags."""
    return [list(run) for flag, run in groupby(range(len(flags)), flags.__getitem__) if flag]


def _outline(starts: Floats, ends: Floats, edges: Floats) -> tuple[list[float], list[float]]:
    """Return a polygon that goes up along the starts in steps, and down along the ends."""
    heights = np.repeat(edges, 2)[1:-1].tolist()
    x = [*np.repeat(starts, 2).tolist(), *np.repeat(ends, 2)[::-1].tolist()]
    return x, heights + heights[::-1]
