"""Describe the rows of a study's result. Each is a plain dictionary."""

from typing import TypedDict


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
    instances: int  # training instances on which this step and the one before both ran
    gain: float | None  # measured on those
    gain_low: float | None
    gain_high: float | None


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
