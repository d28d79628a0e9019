"""Draw a map of size against time, coloured by the pipeline that is best there."""

from dataclasses import dataclass
from itertools import groupby
from string import ascii_uppercase

import numpy as np

from qtsp.io.formatting import Row
from qtsp.kernels.arrays import Floats
from storage.analysis.by_size.forecast import Forecast, Outlook, forecast_of
from storage.analysis.results import Results
from storage.answers.shortlist import front_among, outlooks_across, shortlist_of
from storage.files.sql import Database
from storage.report.chart import PALETTE, Chart, Series
from storage.surrogate.sizes import is_a_mixture

SLICES = 32  # of the span of sizes
LAST_SPAN = 3.0  # times the slowest pipeline's time, where the map ends


@dataclass
class SizeMap:
    """This is the chart, and the table that says which pipeline each of its letters is."""

    chart: Chart
    key: list[Row]


def size_map_of(database: Database, results: Results) -> SizeMap | None:
    return size_map(forecast_of(database, results)) if is_a_mixture(results.sizes) else None


def size_map(
    forecast: Forecast | None, target: tuple[float, float] = (0, np.inf)
) -> SizeMap | None:
    """Map the shortlist for a range of time, if the forecast's sizes differ enough for a map."""
    if not (forecast and is_a_mixture(forecast.span)):
        return None
    listed = shortlist_of(outlooks_across(forecast, target[1]), target[0])
    if not listed:
        return None
    sizes = np.unique(np.geomspace(*forecast.span, SLICES).round().astype(int))
    outlooks = [forecast.at(n) for n in sizes.tolist()]
    starts, ends = _spans_of_time(outlooks, listed)
    edges = np.concatenate([sizes[:1], np.sqrt(sizes[1:] * sizes[:-1]), sizes[-1:]])
    series = []
    key = []
    for index, row in enumerate(listed):
        letter = ascii_uppercase[index]
        is_best = ~np.isnan(starts[index])
        for slices in _stretches(is_best):
            x, y = _outline(
                starts[index, slices], ends[index, slices], edges[[*slices, slices[-1] + 1]]
            )
            details = [forecast.pipelines[row]]
            series.append(Series("", "area", x, y, PALETTE[index], details, numbers=[letter]))
        if is_best.any():
            least, most = sizes[is_best][[0, -1]].tolist()
            key.append(
                {"": letter, "pipeline": forecast.pipelines[row], "points": f"{least}–{most}"}
            )
    title = "What to run, by size and time"
    chart = Chart("map", title, "seconds that you have", "points", series, log_x=True, log_y=True)
    return SizeMap(chart, key)


def _spans_of_time(outlooks: list[Outlook], listed: list[int]) -> tuple[Floats, Floats]:
    """Return from when and until when each pipeline is the best at each size, or else NaN."""
    starts, ends = np.full((2, len(listed), len(outlooks)), np.nan)
    for column, outlook in enumerate(outlooks):
        front = front_among(outlook, listed)
        rows = [listed.index(row) for row in front]
        starts[rows, column] = outlook.seconds[front]
        ends[rows, column] = np.append(outlook.seconds[front], np.inf)[1:]
    return starts, np.minimum(ends, LAST_SPAN * np.nanmax(starts, initial=0))


def _stretches(flags: Floats) -> list[list[int]]:
    """Return the indices of each unbroken stretch of true flags."""
    return [list(run) for flag, run in groupby(range(len(flags)), flags.__getitem__) if flag]


def _outline(starts: Floats, ends: Floats, edges: Floats) -> tuple[list[float], list[float]]:
    """Return a polygon that goes up along the starts in steps, and down along the ends."""
    heights = np.repeat(edges, 2)[1:-1].tolist()
    x = [*np.repeat(starts, 2).tolist(), *np.repeat(ends, 2)[::-1].tolist()]
    return x, heights + heights[::-1]
