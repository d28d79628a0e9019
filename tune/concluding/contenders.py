"""Put the results of a study's contenders together, and say who is best."""

from typing import cast

from qtsp.io.formatting import Row
from storage.analysis.curves.contenders import contender_curves
from storage.analysis.curves.standings import standings
from storage.analysis.studies import hypervolumes, nondominated_members, reported_point
from storage.answers.rows import TrialRow
from storage.catalog.selections import latest_call
from storage.files.sql import Database
from storage.states import TrialState
from sweeps.observer import Observer
from tune.result import TuneResult, with_curves, with_trials
from tune.running.driver import Driver


def explain_unequal_budgets(drivers: list[Driver], observer: Observer) -> None:
    ahead = [driver.plan.contender for driver in drivers if driver.had_a_larger_budget()]
    if 0 < len(ahead) < len(drivers):
        observer.notice(
            f"{', '.join(map(str, ahead))} had a larger budget before, so the contenders are not "
            "tuned alike; restore that budget, or give the spec a new name"
        )


def compared(
    database: Database, drivers: list[Driver], results: dict[Driver, TuneResult], observer: Observer
) -> TuneResult:
    """Return the whole study's result. Its front is that of all the contenders together."""
    name = drivers[0].plan.spec.name
    call = latest_call(database, name, "study")
    assert call
    every = contender_curves(database, call)
    for note in (note for curves in every for note in curves.notes):
        observer.notice(note)
    summaries = [summary for driver in drivers for summary in driver.summaries]
    front = nondominated_members(_tested([result.front for result in results.values()]))
    defaults = _tested([result.defaults for result in results.values()])
    tuned_volume, default_volume = hypervolumes(front, defaults)
    whole = TuneResult(
        study=name,
        front=cast(list[TrialRow], front),
        defaults=cast(list[TrialRow], defaults),
        trials=len(summaries),
        failed=sum(summary.state == TrialState.FAILED for summary in summaries),
        infeasible=sum(summary.state == TrialState.INFEASIBLE for summary in summaries),
        left_out=next(iter(results.values())).left_out,
        cpu_seconds=sum(summary.cpu_seconds for summary in summaries),
        hypervolume=tuned_volume,
        default_hypervolume=default_volume,
        failed_tests=sum(result.failed_tests for result in results.values()),
        contenders={str(driver.plan.contender): result for driver, result in results.items()},
        standings=[row for curves in every for row in standings(curves)],
    )
    trials = [
        row | {"contender": contender}
        for contender, result in whole.contenders.items()
        for row in result._all_trials
    ]
    return with_curves(with_trials(whole, trials), every)


def _tested(groups: list[list[TrialRow]]) -> list[Row]:
    """Return each pipeline that finished the test instances once, quickest first."""
    rows = {row["pipeline"]: dict(row) for group in groups for row in group if row["test_ratio"]}
    return sorted(rows.values(), key=lambda row: reported_point(row).seconds)
