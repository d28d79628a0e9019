"""Leave out of a study the instances that give no ratio, as they cost nothing or have no tour."""

import math
from collections.abc import Container
from dataclasses import replace

from qtsp.errors import InputError
from qtsp.model.instance import Instance
from sweeps.observer import Observer
from sweeps.specs.references import Reference
from tune.evaluator import Evaluator
from tune.plan import YARDSTICK, StudyPlan

SCOUT = f"{YARDSTICK}(iterations=1000000)"  # looks for any tour, where a bound shows nothing
IS_ZERO = "the reference is 0"
HAS_NO_TOUR = "there is no tour"
NO_TOUR_KNOWN = "no tour is known"


def unrated_instances(plan: StudyPlan, evaluator: Evaluator, observer: Observer) -> dict[str, str]:
    """Return the reason for each such instance by its name, and give a notice of each reason."""
    doubtful = [one for one in plan.train + plan.test if _may_give_no_ratio(one)]
    evaluator.request_references(doubtful)
    evaluator.finish(observer, "references")
    reasons = {}
    for instance in doubtful:
        if evaluator.reference(instance) == math.inf:
            is_proved = plan.reference.kind != "optimum"  # which may have met its time limit
            reasons[instance.name] = HAS_NO_TOUR if is_proved else NO_TOUR_KNOWN
        elif evaluator.reference(instance) == 0 and _is_given(plan.reference, instance):
            reasons[instance.name] = IS_ZERO
    if plan.reference.kind in ("lp", "tight"):
        unsure = [one for one in doubtful if one.forbids_turns and one.name not in reasons]
        scout = evaluator.parse(SCOUT)
        evaluator.request((scout, instance) for instance in unsure)
        evaluator.finish(observer, "first tours")
        for instance in unsure:
            if evaluator.cost(scout, instance) is None:
                reasons[instance.name] = NO_TOUR_KNOWN
    for reason in dict.fromkeys(reasons.values()):
        names = [name for name in reasons if reasons[name] == reason]
        observer.notice(
            f"{len(names)} instance(s), such as {names[0]}, give no ratio and are left out of the "
            f"study, as {reason}"
        )
    return reasons


def without(plan: StudyPlan, names: Container[str]) -> StudyPlan:
    train, test = (
        [one for one in instances if one.name not in names] for instances in (plan.train, plan.test)
    )
    if not train or (plan.contender and not test):
        raise InputError(
            f"no {'test' if train else 'training'} instance gives a ratio, as each has no tour or "
            "a reference of 0; add others, or try a stronger reference"
        )
    return replace(plan, train=train, test=test)


def _is_given(reference: Reference, instance: Instance) -> bool:
    """Tell a value of 0 from one that a file lacks, which is the user's mistake."""
    return reference.is_computed or instance.problem_id in reference.values


def _may_give_no_ratio(instance: Instance) -> bool:
    """Tell whether it is a table or a path. A cycle through points must turn, or have a length."""
    return instance.table is not None or instance.is_path
