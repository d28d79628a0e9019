"""A plug-in that lays `anneal`'s constants open, for the study in anneal_study.toml."""

import qtsp
from qtsp.engines.annealing.budget import Budget
from qtsp.engines.annealing.search import search
from qtsp.engines.annealing.settings import TUNED, Settings

SECONDS = 0.4
SPREAD = 1.8  # each constant may grow or shrink by this factor

PARAMS = {
    name: qtsp.Param(value, 0, 1000, tune=(value / SPREAD, value * SPREAD), log=True)
    for name, value in TUNED._asdict().items()
    if isinstance(value, float)
}


@qtsp.construction("trial", params=PARAMS, random=True)
def trial(context, **constants):
    """`anneal` with other constants."""
    return search(context, None, Budget(context.deadline, seconds=SECONDS), Settings(**constants))
