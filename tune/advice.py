"""What to run for each span of time, and what that gains over the paper's defaults."""

import math
from typing import NamedTuple

import numpy as np

from storage.analysis.statistics import student_interval
from storage.files.schema import Row


class Contestant(NamedTuple):
    pipeline: str
    seconds: float
    log_ratios: dict[str, float]  # by problem


def advise(front: list[Contestant], defaults: list[Contestant], held_out: bool) -> list[Row]:
    """A member serves from its own time to the next one's. Its rival is the default that does
    best against it, among all that fit before the span ends.
    """
    front = sorted(front, key=lambda member: member.seconds)
    rows = []
    for member, end in zip(front, [*(m.seconds for m in front[1:]), None], strict=False):
        rivals = [default for default in defaults if default.seconds < (end or math.inf)]
        duels = [duel for rival in rivals if (duel := _duel(member, rival, held_out))]
        none = dict.fromkeys(("default", "instances", "gain", "gain_low", "gain_high", "speed_up"))
        rows.append(
            {"from_seconds": member.seconds, "to_seconds": end, "pipeline": member.pipeline}
            | min(duels, key=lambda duel: duel["gain"], default=none)
            | {"held_out": held_out}
        )
    return rows


def _duel(member: Contestant, rival: Contestant, held_out: bool) -> Row | None:
    shared = sorted(member.log_ratios.keys() & rival.log_ratios.keys())
    if not shared:
        return None
    ratio, low, high = student_interval(
        np.array([member.log_ratios[problem] - rival.log_ratios[problem] for problem in shared]),
        were_selected=not held_out,
    )
    return {
        "default": rival.pipeline,
        "instances": len(shared),
        "gain": 1 - ratio,
        "gain_low": high and 1 - high,
        "gain_high": low and 1 - low,
        "speed_up": rival.seconds / max(member.seconds, 1e-9),
    }


def in_words(row: Row) -> str:
    start, end = _duration(row["from_seconds"]), row["to_seconds"]
    span = f"From {start} to {_duration(end)}" if end else f"From {start}"
    speed_up = row["speed_up"] or 0
    quicker = f", and it is {speed_up:.1f} times as quick" if speed_up >= 1.5 else ""
    return f"{span}, run {row['pipeline']}: {_verdict(row)}{quicker}."


def _verdict(row: Row) -> str:
    if row["default"] is None:
        return "no default that was tried is as quick"
    if row["default"] == row["pipeline"]:
        return "it is the paper's default, and no gain was shown"
    where = f"{row['instances']} {'test' if row['held_out'] else 'training'} instance"
    if row["gain_low"] is None and row["instances"] > 1:
        return f"no gain over {row['default']} was shown, as {where}s are too few"
    if row["gain_low"] is None:
        return f"no gain over {row['default']} was shown, as they share only {where}"
    interval = f"95% interval {row['gain_low']:.1%} to {row['gain_high']:.1%}, {where}s"
    if row["gain_low"] > 0:
        return f"{row['gain']:.1%} better than {row['default']} ({interval})"
    if row["gain_high"] < 0:
        return f"no gain was shown, and {row['default']} did better ({interval})"
    return f"no gain over {row['default']} was shown ({interval})"


def _duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"
