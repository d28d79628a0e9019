"""Describe the rows of a study's result. Each is a plain dictionary."""

import math
from typing import Any, TypedDict


class TrialRow(TypedDict):
    """This describes a member of the front, or a default. `_low` and `_high` are 95% intervals."""

    pipeline: str
    runs: int  # the training instances that it ran on
    ratio: float  # measured on those
    ratio_low: float | None
    ratio_high: float | None
    seconds: float
    estimated_ratio: float | None  # what the model expects on new instances
    estimated_ratio_low: float | None
    estimated_ratio_high: float | None
    estimated_seconds: float | None
    test_ratio: float | None  # measured on the test instances
    test_ratio_low: float | None
    test_ratio_high: float | None
    test_seconds: float | None


class AdviceRow(TypedDict):
    """This says what to run for one span of time, and what that gains over a default."""

    from_seconds: float
    to_seconds: float | None
    pipeline: str
    default: str | None  # the best default that fits the span, if any does
    instances: int | None  # that both ran on
    gain: float | None  # the share of the default's cost that is saved
    gain_low: float | None
    gain_high: float | None
    speed_up: float | None
    held_out: bool  # whether those were test instances


class AblationRow(TypedDict):
    """This is one step from the defaults to the best pipeline, with its gain over the last."""

    changes: list[str]  # such as "lens.gamma=30"; a last step may make several
    pipeline: str  # after them
    estimated_gain: float  # the share of the cost that they save, by the model
    instances: int  # training instances on which this step and the one before had paired runs
    gain: float | None  # measured on those
    gain_low: float | None
    gain_high: float | None
    share: float | None  # of the estimated gain of all the steps, if they have one


def with_shares(steps: list[AblationRow]) -> list[AblationRow]:
    """Give each step its share of the gain. Logarithms add up, so the shares make 1."""
    logs = [-math.log1p(-step["estimated_gain"]) for step in steps]
    whole = sum(logs)
    return [
        {**step, "share": log / whole if whole > 0 else None}
        for step, log in zip(steps, logs, strict=True)
    ]


class EffectCurve(TypedDict):
    """This is an objective's change in per cent at each of some values, with its 95% band."""

    change: list[float]
    low: list[float]
    high: list[float]


class Effect(TypedDict):
    """This is what one parameter does, while the others stay as they are in one pipeline."""

    parameter: str
    pipeline: str
    values: list[Any]
    base: Any  # the value from which the changes are counted
    default: Any  # if it is among the values
    is_log: bool
    ratio: EffectCurve
    time: EffectCurve


class SizeRow(TypedDict):
    """This is what a pipeline of the shortlist does at a size at which it is worth running."""

    n: int
    pipeline: str
    ratio: float
    seconds: float


class YardstickRow(TypedDict):
    """This sets `anneal` against a study's best pipeline, on the same few instances."""

    pipeline: str
    seconds: float
    against: str
    against_seconds: float
    instances: int
    gain: float  # the share of the best pipeline's cost that `anneal` saves
    gain_low: float | None
    gain_high: float | None
    held_out: bool  # whether those were test instances
