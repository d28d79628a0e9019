"""Say what to run for each span of time, and what that gains over the defaults."""

import math
from typing import NamedTuple, cast

from qtsp.io.formatting import Row, duration_text
from qtsp.pipelines.timeouts import GRACE
from storage.answers.rows import AdviceRow
from storage.statistics import MIN_EQUAL_VALUES, paired_gain

MIN_SPEED_UP = 1.5  # that is worth a mention


class Candidate(NamedTuple):
    """This is a pipeline that may be recommended, or a default that it is compared with."""

    pipeline: str
    seconds: float
    log_ratios: dict[str, float]  # by problem


def advise(
    front: list[Candidate],
    defaults: list[Candidate],
    held_out: bool,
    until: float = math.inf,
    reach: float = math.inf,
) -> list[AdviceRow]:
    """Return a row of advice for each member, which serves from its own time to the next one's.

    The last one serves `until` a time. A member's baseline is the default that does best against
    it, among all that fit before its span ends, and within `reach` times its own time. If there
    is a `reach` and none is within it, the baseline is the quickest default.
    """
    front = sorted(front, key=lambda member: member.seconds)
    last_end = until if front and front[-1].seconds < until < math.inf else None
    rows = []
    for member, end in zip(front, [*(m.seconds for m in front[1:]), last_end], strict=False):
        is_last = member is front[-1]
        span_end = GRACE * max(until, member.seconds) if is_last else end
        longest = min(span_end or math.inf, reach * member.seconds)
        baselines = [default for default in defaults if default.seconds < longest]
        if not baselines and reach < math.inf:
            baselines = sorted(defaults, key=lambda default: default.seconds)[:1]
        comparisons = [
            comparison
            for baseline in baselines
            if (comparison := _paired_comparison(member, baseline, held_out))
        ]
        none = dict.fromkeys(("default", "instances", "gain", "gain_low", "gain_high", "speed_up"))
        rows.append(
            {"from_seconds": member.seconds, "to_seconds": end, "pipeline": member.pipeline}
            | min(comparisons, key=lambda comparison: comparison["gain"], default=none)
            | {"held_out": held_out}
        )
    return cast(list[AdviceRow], rows)


def _paired_comparison(member: Candidate, baseline: Candidate, held_out: bool) -> Row | None:
    gain = paired_gain(member.log_ratios, baseline.log_ratios, were_selected=not held_out)
    speed_up = baseline.seconds / max(member.seconds, 1e-9)
    return (
        {"default": baseline.pipeline, **gain, "speed_up": speed_up} if gain["instances"] else None
    )


def in_words(row: AdviceRow) -> str:
    start = duration_text(row["from_seconds"])
    end = row["to_seconds"]
    span = f"From {start} to {duration_text(end)}" if end else f"From {start}"
    return f"{span}, run {row['pipeline']}: {verdict(row)}."


def verdict(row: AdviceRow) -> str:
    speed_up = row["speed_up"] or 0
    if speed_up < MIN_SPEED_UP:
        return _gain_in_words(row)
    quicker = f"{speed_up:.1f} times as quick"
    if (row["gain_high"] or 0) >= 0:
        return f"{_gain_in_words(row)}, and it is {quicker}"
    gain, low, high = (-(row[key] or 0) for key in ("gain", "gain_high", "gain_low"))
    interval = f"95% interval {low:.1%} to {high:.1%}"
    return f"{quicker} as {row['default']}, and {gain:.1%} dearer ({interval})"


def _gain_in_words(row: AdviceRow) -> str:
    if row["default"] is None:
        return "no default that was tried is as quick"
    if row["default"] == row["pipeline"]:
        return "it is the default, and no gain was shown"
    where = f"{row['instances']} {'test' if row['held_out'] else 'training'} instance"
    low = row["gain_low"]
    high = row["gain_high"]
    if low is None or high is None:
        reason = f"they share only {where}" if row["instances"] == 1 else f"{where}s are too few"
        if row["instances"] and row["instances"] >= MIN_EQUAL_VALUES:
            reason = f"too few of the {where}s tell them apart"
        return f"no gain over {row['default']} was shown, as {reason}"
    interval = f"95% interval {low:.1%} to {high:.1%}, {where}s"
    if low > 0:
        return f"{row['gain']:.1%} better than {row['default']} ({interval})"
    if high < 0:
        return f"no gain was shown, and {row['default']} did better ({interval})"
    return f"no gain over {row['default']} was shown ({interval})"
