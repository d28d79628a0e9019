"""Choose the pipelines that a contender enters at one size, by its training runs alone."""

from storage.analysis.by_size.forecast import Option
from storage.analysis.studies import train_point
from storage.answers.shortlist import expected, shortlist_of
from storage.answers.study import StudyAnswer

CURVE_POINTS = 8
FALLBACK_SHARES = (0.8, 0.4)  # of a single target, within which quicker pipelines are entered too


def members_at(trained: StudyAnswer, n: int) -> list[Option]:
    """Return them with what to expect on n points, the worst first."""
    if trained.is_by_size and trained.forecast:
        listed = shortlist_of(trained.forecast, [n], trained.target, CURVE_POINTS, min_gain=0)
        tested_anyway = [*trained.chosen, *(row["pipeline"] for row in trained.front)]
        members = expected(trained.forecast, {*listed, *tested_anyway}, n)
        return sorted(members, key=_worst_first)
    front = [Option(row["pipeline"], *train_point(row)) for row in trained.front]
    if trained.is_single and front:
        return [*_fallbacks(trained, front[0], n), *front]
    return sorted(front, key=_worst_first)


def _worst_first(option: Option) -> tuple[float, float]:
    return -option.ratio, -option.seconds


def _fallbacks(trained: StudyAnswer, answer: Option, n: int) -> list[Option]:
    """Return quicker pipelines, for the case that the answer proves too slow on this size."""
    slowness = 1.0
    if trained.is_mixed and trained.forecast:
        for option in expected(trained.forecast, [answer.pipeline], n):
            slowness = option.seconds / answer.seconds
    rated = [Option(row["pipeline"], *train_point(row)) for row in trained.trials if row["ratio"]]
    fallbacks = set()
    for share in FALLBACK_SHARES:
        longest = share * trained.target[1] / slowness
        fitting = [option for option in rated if option.seconds <= longest]
        if fitting and answer.seconds > longest:
            fallbacks.add(max(fitting, key=_worst_first))
    return sorted(fallbacks, key=_worst_first)
