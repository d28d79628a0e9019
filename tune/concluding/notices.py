"""Mention where a study's search fell short, and why it has no answer if it has none."""

from qtsp.errors import QtspError
from storage.states import TrialState
from sweeps.observer import Observer
from tune.running.driver import Driver
from tune.search.trials import FAILURES


def explain_shortfalls(driver: Driver, observer: Observer) -> None:
    plan = driver.plan
    rows = driver.summaries
    whose = f"{plan.contender}: " if plan.contender else ""
    untried = {d.pipeline.text for d in plan.space.defaults()} - {row.pipeline for row in rows}
    if untried and not plan.contender:  # the answer sets a contender against no default
        observer.notice(
            f"the budget left {len(untried)} default(s) untried, such as {min(untried)}"
        )
    if infeasible := [row.pipeline for row in rows if row.state == TrialState.INFEASIBLE]:
        observer.notice(
            f"{whose}{len(infeasible)} of {len(rows)} trial(s), such as {infeasible[0]}, are "
            "infeasible and ruled out, as they found no tour of some training instance"
        )
    spec = plan.spec
    if (
        plan.trials
        and len(rows) < plan.trials
        and not (spec.has_other_budget or spec.target_seconds)
    ):
        observer.notice(f"{whose}the space had only {len(rows)} pipelines to try")


def no_answer(drivers: list[Driver], status_command: str) -> QtspError:
    summaries = [summary for driver in drivers for summary in driver.summaries]
    if not any(summary.state in FAILURES for summary in summaries):
        return QtspError("the budget ended before any trial did; raise it, and resume")
    if all(summary.state == TrialState.INFEASIBLE for summary in summaries):
        return QtspError(
            f"each of {len(summaries)} trial(s) was infeasible, as it found no tour of some "
            "training instance; give the space a stronger method, or a larger budget"
        )
    cure = "If the cause is mended, use --retry-failed"
    if any(summary.state == TrialState.CAPPED for summary in summaries):
        cure = (
            "Some met time_limit, so raise it. But for a method that searches until its deadline, "
            "set both time_limit and target_seconds to the time that a run may take"
        )
    return QtspError(f"no trial finished without a failure; `{status_command}` says why. {cure}")
