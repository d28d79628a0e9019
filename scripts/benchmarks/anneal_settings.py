"""A plug-in that lays `anneal`'s constants open, for the study in anneal_study.toml."""

import qtsp
from qtsp.engines.annealing.budget import STEPS_PER_SECOND, Budget
from qtsp.engines.annealing.search import search
from qtsp.engines.annealing.settings import settings_for

SECONDS = 0.4  # with 0.1 or 0.015, the study is of the settings for a short or a very short budget
POINTS = 140  # as in the middle of the study's sizes
BASE = settings_for(SECONDS * STEPS_PER_SECOND, POINTS)
SPREAD = 1.8  # each constant may grow or shrink by this factor

PARAMS = {
    name: qtsp.Param(value, 0, 1000, tune=(value / SPREAD, value * SPREAD), log=True)
    for name, value in BASE._asdict().items()
    if isinstance(value, float) and value
}


@qtsp.construction("trial", params=PARAMS, random=True)
def trial(context, **constants):
    """`anneal` with other constants."""
    return search(
        context, None, Budget(context.deadline, seconds=SECONDS), BASE._replace(**constants)
    )
