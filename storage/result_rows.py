"""Describe the rows that a store's methods return. Each is a plain dictionary."""

from collections.abc import Mapping
from typing import Any, NotRequired, TypedDict


class _RankedRow(TypedDict):
    """These are the columns that a summary and a front share."""

    metric: str
    reference: str  # the kind of reference that costs are divided by
    pipeline: str
    ratio: float | None  # the geometric mean; None without a reference, or if it is not ranked
    seconds: float | None  # the mean of the CPU seconds
    instances: int  # that the two means are over
    runs: int  # on all instances
    timeouts: int
    failed: int
    infeasible: int  # the runs that found no legal tour


class SummaryRow(_RankedRow):
    """This describes one pipeline under one metric, for `Store.summary`."""

    pareto: bool  # whether no other pipeline is both better and quicker
    unranked: str | None  # why it has no means: "failed", "timed out", "no tour" or "not run"


def is_worth_a_row(summary: Mapping[str, Any]) -> bool:
    """Tell whether a pipeline is ranked, or has runs without a tour that a reader should see."""
    return bool(summary["instances"] or summary["failed"] or summary["infeasible"])


class InstanceRow(TypedDict):
    """One pipeline's runs on one instance, for `Store.by_instance`."""

    instance: str
    pipeline: str  # or the name of a published method
    reference: float | None  # its value
    runs: int | None
    best: float | None  # the least cost
    mean: float | None  # the arithmetic mean; None if a run gave no tour
    sd: float | None  # the sample standard deviation; None too for a single run
    best_gap: float | None  # in per cent of the reference, as is `mean_gap`
    mean_gap: float | None
    seconds: float | None  # the mean of the CPU seconds
    metric: str
    n: int
    status: str  # "ok", "late", "published", or why it has no mean, as in `SummaryRow`
    failed: int  # the runs that gave no tour
    is_best: bool  # whether it has rivals on this instance, and none has a lower `best`
    is_new: bool  # whether that is the lowest here, and new as in `BestRow`


class BestRow(TypedDict):
    """The best stored tour of one problem, for `Store.best`."""

    instance: str
    cost: float
    pipeline: str
    reference: float | None
    is_new: bool  # whether it is below a reference from a file, and any published result
    is_proved: bool  # whether a stored lower bound shows it to be optimal
    gap: float | None  # in per cent of the reference
    bound: float | None  # the highest that is stored
    metric: str
    reference_kind: str
    n: int
    seed: int
    experiment: str
    file: str | None  # within the folder that it was written to
    tour: list[int | str]  # the points' ids


class ParetoRow(_RankedRow):
    """This describes one member of a front, for `Store.pareto`."""

    held_out: NotRequired[bool]  # with `max_seconds`: whether it was ranked on test instances
    n: NotRequired[int]  # if given; the ratio and the seconds are then those expected at that size
    extrapolated: NotRequired[bool]  # with `n`: whether that is outside the sizes that it ran on


class ComparisonRow(TypedDict):
    """This compares two pipelines under one metric, for `Store.compare`."""

    metric: str
    first: str
    second: str
    instances: int
    cost_ratio: float | None  # the geometric mean of the first's cost over the second's
    low: float | None  # this and `high` are its 95% interval
    high: float | None
    wins: int  # of the first
    ties: int
    losses: int
    wilcoxon_p: float
    first_seconds: float
    second_seconds: float
    p: float  # of the paired t-test, on which the verdict rests
    first_unfinished: int  # the instances that both ran on, and on which the first gave no tour
    second_unfinished: int
    verdict: str  # in words


class StatusRow(TypedDict):
    """This describes one sweep or study, for `Store.status`."""

    name: str
    origin: str  # "sweep" or "study"
    planned: int | None
    done: int
    ok: int
    timeout: int
    error: int
    crash: int
    infeasible: int
    failed: int  # the errors, the crashes, and the timeouts that have no tour
    updated_utc: str | None
    state: str  # submitted, running, ended, stopped, failed or lost
    share: float | None  # of the work that is done
    workers: int | None
    seconds_left: int | None
    job: str | None  # its id, if it is a Ray job
    message: str | None


class FailureRow(TypedDict):
    """A pipeline's runs with one status other than `ok` and one reason, for `Store.failures`."""

    pipeline: str
    status: str
    runs: int
    example: str  # an instance's name
    message: str | None  # of the run on that instance
    failed: bool  # whether they have no tour, without being infeasible


class StandingRow(TypedDict):
    """This sets a contender or a pipeline against the best one, at one size and time."""

    n: int
    greatest_n: int  # differs from `n` if several sizes are taken together
    within_seconds: float | None  # the time that a contender's run may take
    name: str
    pipeline: str  # that the contender runs there
    instances: int
    ratio: float
    ratio_low: float | None  # this and `ratio_high` are its 95% interval
    ratio_high: float | None
    seconds: float
    excess: float  # the share by which its tours are dearer than the best one's
    excess_low: float | None  # with `excess_high`, the paired interval: 95% for all pairs at once
    excess_high: float | None
    holm_p: float | None  # of the paired t-test against the best, corrected for all pairs
    best: bool
    tied: bool  # whether that test showed no difference from the best
    timeouts: int  # the runs that met the time limit, and count with their best tour


class UnrankedRow(TypedDict):
    """This is a contender or a pipeline that has no standing at one size and time."""

    n: int
    greatest_n: int
    within_seconds: float | None
    name: str
    pipeline: str | None  # that did not finish
    unranked: str  # why: "failed", "timed out", "no tour", "too slow" or "not run"


class VersionRow(TypedDict):
    """One version of a method, for `Store.versions`."""

    method: str
    version: str  # to write after "@"
    first_used: str  # in UTC
    experiments: list[str]  # "(earlier)" follows one that has since run with another version
    runs: int
    commit: str | None  # of its files in git; it ends in "-dirty" if they differed from it
    is_latest: bool  # whether a view of the whole store shows this one


class Deletion(TypedDict):
    """What goes with an experiment, for `Store.delete`."""

    name: str
    kind: str  # "sweep", "study" or "contender"
    calls: int  # how often it was run, perhaps with other versions
    runs: int
    trials: int
    kept_runs: int  # that it made, and that others rest on
    kept_for: list[str]  # the experiments to which those pass


class Copied(TypedDict):
    """What was new to the target, for `Store.copy`."""

    experiments: list[str]
    runs: int
