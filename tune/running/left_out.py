"""Leave out of a study the instances that give no ratio, as they cost nothing or have no tour."""

import math
from collections import Counter
from collections.abc import Container
from dataclasses import replace

from qtsp.errors import InputError
from qtsp.io.formatting import Row
from qtsp.model.instance import Instance
from sweeps.observer import Observer
from tune.planning.plan import YARDSTICK, StudyPlan, may_give_no_ratio
from tune.running.evaluator import Evaluator

SCOUT = f"{YARDSTICK}(iterations=1000000)"  # looks for any tour, where a bound shows nothing
GRAPH_SCOUT = f"{YARDSTICK}(iterations=1)"  # which finds a legal tour in its set-up
IS_ZERO = "the reference is 0"
HAS_NO_TOUR = "there is no tour"
NO_TOUR_KNOWN = "no tour is known"


def unrated_instances(
    plan: StudyPlan, call_id: str, evaluator: Evaluator, observer: Observer
) -> dict[Instance, str]:
    """Return the reason for each such instance, and give a notice of each reason."""
    doubtful = [one for one in plan.train + plan.test if may_give_no_ratio(one)]
    evaluator.request_references(doubtful)
    evaluator.finish(observer, "references")
    reasons = {}
    for instance in doubtful:
        if evaluator.reference(instance) == math.inf:
            is_proved = plan.reference.kind != "optimum"  # which may have met its time limit
            reasons[instance] = HAS_NO_TOUR if is_proved else NO_TOUR_KNOWN
        elif evaluator.reference(instance) == 0:
            reasons[instance] = IS_ZERO
    if plan.reference.kind in ("lp", "tight"):
        scouts = [(evaluator.parse(text), one) for one in doubtful if (text := _scout_for(one))]
        scouts = [(scout, instance) for scout, instance in scouts if instance not in reasons]
        evaluator.request(scouts, call_id)
        evaluator.finish(observer, "first tours")
        for scout, instance in scouts:
            if evaluator.cost(scout, instance) is None:
                reasons[instance] = NO_TOUR_KNOWN
    labels = _labels(plan)
    for reason in dict.fromkeys(reasons.values()):
        names = [labels[instance] for instance in reasons if reasons[instance] == reason]
        observer.notice(
            f"{len(names)} instance(s), such as {names[0]}, give no ratio and are left out of the "
            f"study, as {reason}"
        )
    return reasons


def _scout_for(instance: Instance) -> str | None:
    """Return a pipeline that looks for any tour, if there may be none."""
    if instance.allowed_edges is not None:
        return GRAPH_SCOUT
    return SCOUT if instance.forbids_turns else None


def described(plan: StudyPlan, left_out: dict[Instance, str]) -> Row:
    """Describe the instances that are left out, for the study's record."""
    labels = _labels(plan)
    reasons = {labels[instance]: reason for instance, reason in left_out.items()}
    return {"left_out": reasons, "unrated": [instance.problem_id for instance in left_out]}


def without(plan: StudyPlan, left_out: Container[Instance]) -> StudyPlan:
    train = [one for one in plan.train if one not in left_out]
    test = [one for one in plan.test if one not in left_out]
    if not train or (plan.contender and not test):
        raise InputError(
            f"no {'test' if train else 'training'} instance gives a ratio, as each has no tour or "
            "a reference of 0; add others, or try a stronger reference"
        )
    return replace(plan, train=train, test=test)


def _labels(plan: StudyPlan) -> dict[Instance, str]:
    """Return each instance's name, with the start of its problem's id if another has that name."""
    instances = plan.train + plan.test
    uses = Counter(instance.name for instance in instances)
    return {
        one: one.name if uses[one.name] == 1 else f"{one.name} ({one.problem_id[:8]})"
        for one in instances
    }
