"""Decide whether the time limit cut a run short, for `solve` and for sweeps alike.

A method with a budget in seconds ends about when its deadline does, so that the clock at its end
says nothing. Such a run is judged by the budgets that its pipeline asks for.
"""

from qtsp.kernels.deadline import Deadline
from qtsp.pipelines.pipeline import Pipeline, Stage

NEARLY_ALL = 0.9  # of the limit; a run that takes more may have been hurried by it
GRACE_SECONDS = 0.5  # by which a user's method that keeps its own time may pass the limit
GRACE = 1.1  # times a target, within which a method has kept it, as it ends just after its time


def was_cut_short(pipeline: Pipeline, n: int, deadline: Deadline, wall_seconds: float) -> bool:
    """Judge a run on `n` stops whose stages have all returned, before its deadline is left."""
    limit = deadline.seconds
    timed = [stage for stage in pipeline.stages if _keeps_time(stage)]
    if deadline.cancelled or not timed or not deadline.limited:
        return deadline.expired
    asked = sum(_own_seconds(stage, n, limit) for stage in timed)
    ends_by_itself = timed[-1] is pipeline.stages[-1]
    are_ours = all(stage.method.builtin for stage in timed)
    if asked > limit or (asked == limit and not ends_by_itself):
        # Ours are known to use their whole budget. A user's method may end long before it.
        return are_ours or wall_seconds >= NEARLY_ALL * limit
    if ends_by_itself:
        return not are_ours and wall_seconds > limit + GRACE_SECONDS
    return deadline.expired


def _keeps_time(stage: Stage) -> bool:
    """Tell whether a stage has a budget, and it is no count of steps."""
    budgets = stage.method.budgets
    return bool(budgets) and not any(stage.values[name] for name in budgets[:-1])


def _own_seconds(stage: Stage, n: int, limit: float) -> float:
    """Return a stage's budget. Without one, it takes its usual time or the limit."""
    method = stage.method
    if given := stage.values[method.budgets[-1]]:
        return float(given)
    return min(limit, method.expected_seconds(stage.values, n)) if method.builtin else limit
