"""Mention where a study fell short: in its trials, in its target, or on the test instances."""

from qtsp.io.formatting import Row
from storage.answers.rows import TrialRow
from storage.states import TrialState
from sweeps.observer import Observer
from tune.planning.plan import StudyPlan
from tune.running.evaluator import Evaluator
from tune.search.base import RunState

LATE = 1.1  # times the target, above which a time on the test instances is mentioned


def explain_shortfalls(plan: StudyPlan, rows: list[Row], observer: Observer) -> None:
    whose = f"{plan.contender}: " if plan.contender else ""
    untried = {d.pipeline.text for d in plan.space.defaults()} - {row["pipeline"] for row in rows}
    if untried and not plan.contender:  # the answer sets a contender against no default
        observer.notice(
            f"the budget left {len(untried)} default(s) untried, such as {min(untried)}"
        )
    if infeasible := [row["pipeline"] for row in rows if row["state"] == TrialState.INFEASIBLE]:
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


def explain_lateness(plan: StudyPlan, best: TrialRow, observer: Observer) -> None:
    target = plan.target.high
    trained = best["estimated_seconds"] or best["seconds"]
    tested = best["test_seconds"] or 0
    if trained > target:
        whose = f" of {plan.contender}" if plan.contender else ""
        observer.notice(
            f"no pipeline{whose} that was tried fits target_seconds = {target:g}; the answer "
            f"is the quickest, which takes {trained:.3g} s"
        )
    elif tested > LATE * target:
        observer.notice(
            f"{best['pipeline']} fits target_seconds = {target:g} on the training instances, but "
            f"takes {tested:.3g} s on the test instances"
        )


def explain_tests(
    pipelines: set[str], plan: StudyPlan, evaluator: Evaluator, observer: Observer
) -> int:
    """Name each pipeline that did not finish the test instances. Return how many runs failed."""
    failed = 0
    for text in sorted(pipelines):
        runs = [(one, evaluator.run_result(evaluator.parse(text), one)) for one in plan.test]
        for state, outcome in (
            (RunState.FAILED, "failed"),
            (RunState.INFEASIBLE, "found no tour"),
            (RunState.CAPPED, "met the time limit"),
        ):
            if names := [one.name for one, run in runs if run and run.state == state]:
                observer.notice(
                    f"{text} {outcome} on {len(names)} of {len(runs)} test instance(s), such as "
                    f"{names[0]}. It has no test ratio, and is left out of the advice"
                )
        failed += sum(run is not None and run.state == RunState.FAILED for _, run in runs)
    return failed
