"""Pick the runs that a forecast rests on: all, unless they are more than the model can hold."""

from typing import NamedTuple

import numpy as np

from qtsp.kernels.arrays import Flags, Floats, Ints
from storage.analysis.results import Results
from storage.statistics import pareto_indices
from storage.surrogate.objectives import PAST_THE_CAP, RATIO
from storage.surrogate.sizes import SizeBands

MAX_BANDS = 8
MAX_GROUPS = 1000  # of a pipeline's runs within one band
MAX_GROUP_SIZE = 200  # instances
SWEEPS = 5  # between the groups' means and the instances' effects


class Evidence(NamedTuple):
    """These are cells, with their pipelines and instances numbered anew."""

    pipelines: Ints  # their numbers in the results
    bands: SizeBands
    # One entry for each cell:
    rows: Ints  # in `pipelines`
    instances: Ints
    log_ratios: Floats  # NaN after a timeout
    seconds: Floats
    too_many: int = 0  # the pipelines that the model had no room for


def evidence_of(results: Results, log_ratios: Floats) -> Evidence | None:
    """Return the cells of the pipelines that have a ratio somewhere, if any has."""
    cells = results.cells
    is_late = cells["timeouts"] > 0
    timed = results.finished & ~np.isnan(log_ratios) & ~np.isnan(cells["seconds"])
    timed &= np.isin(cells["pipeline"], cells["pipeline"][timed & ~is_late])
    if not timed.any():
        return None
    log_ratios = np.where(is_late, np.nan, log_ratios)
    seconds = cells["seconds"] * np.where(is_late, PAST_THE_CAP, 1)

    def of_cells(chosen: Ints) -> Evidence:
        pipelines, rows = np.unique(cells["pipeline"][chosen], return_inverse=True)
        problems, instances = np.unique(cells["problem"][chosen], return_inverse=True)
        bands = SizeBands(results.problems["n"][problems], MAX_BANDS)
        return Evidence(pipelines, bands, rows, instances, log_ratios[chosen], seconds[chosen])

    chosen = np.flatnonzero(timed)
    whole = of_cells(chosen)
    kept = _within_reach(whole, results.finalists[whole.pipelines])
    if kept.all():
        return whole
    part = of_cells(chosen[kept])
    return part._replace(too_many=len(whole.pipelines) - len(part.pipelines))


def _within_reach(whole: Evidence, is_finalist: Flags) -> Flags:
    """Keep the pipelines that are nearest to some band's front, and a sample of their cells."""
    count = len(whole.bands)
    keys = whole.rows * count + whole.bands.of_instance[whole.instances]
    keys, groups = np.unique(keys, return_inverse=True)
    owners, bands = np.divmod(keys, count)
    kept = _ranks_within(groups, np.isnan(whole.log_ratios)) < MAX_GROUP_SIZE
    if len(keys) <= MAX_GROUPS:
        return kept
    distances = np.where(is_finalist, -np.inf, np.inf)
    np.minimum.at(distances, owners, _distances_to_the_front(whole, groups, bands))
    nearest_first = np.argsort(distances, kind="stable")
    fitting = np.cumsum(np.bincount(owners)[nearest_first]) <= MAX_GROUPS
    return kept & np.isin(whole.rows, nearest_first[fitting])


def _ranks_within(groups: Ints, comes_last: Flags) -> Ints:
    order = np.lexsort((comes_last, groups))
    counts = np.bincount(groups)
    ranks = np.empty(len(groups), int)
    ranks[order] = np.arange(len(groups)) - np.repeat(np.cumsum(counts) - counts, counts)
    return ranks


def _distances_to_the_front(whole: Evidence, groups: Ints, bands: Ints) -> Floats:
    """Return roughly by how much each group's log ratio is above the best that is as quick."""
    worst = np.nanmax(whole.log_ratios)
    log_ratios = _group_means(np.nan_to_num(whole.log_ratios, nan=worst), groups, whole.instances)
    log_ratios += RATIO.noise / np.sqrt(np.bincount(groups))  # or lucky runs would make the front
    times = _group_means(np.log(whole.seconds + 1e-9), groups, whole.instances)
    distances = np.empty(len(bands))
    for band in np.unique(bands):
        rows = np.flatnonzero(bands == band)
        front = rows[pareto_indices(log_ratios[rows], times[rows])]
        rivals = front[np.searchsorted(times[front], times[rows], "right") - 1]
        distances[rows] = log_ratios[rows] - log_ratios[rivals]
    return distances


def _group_means(values: Floats, groups: Ints, instances: Ints) -> Floats:
    """Return each group's mean, allowing for the instances that it met."""
    sizes = np.bincount(groups)
    runs = np.bincount(instances)
    means = np.bincount(groups, values) / sizes
    for _ in range(SWEEPS):
        effects = np.bincount(instances, values - means[groups]) / (runs + 1)
        means = np.bincount(groups, values - effects[instances]) / sizes
    return means
