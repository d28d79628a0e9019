"""Record a call of `qtsp tune` in the store's table `sweeps`, with a row for each contender."""

import json
import uuid
from dataclasses import asdict

from qtsp.errors import InputError
from qtsp.io.formatting import Row
from qtsp.pipelines.pipeline import methods_of, size_limits_of
from qtsp.pipelines.solve_command import passes_time_limit
from storage.catalog.selections import has_contenders, latest_call
from storage.files.sql import Database
from sweeps.session import Session
from tune.planning.plan import StudyPlan
from tune.records.locking import LockedStudy

_CONCLUSION = ("members", "is_late")  # the details that a contender's row gains at the end


class ContenderCall:
    """This writes a contender's row. Its runs carry the row's `id`."""

    def __init__(self, plan: StudyPlan, locked: LockedStudy, session: Session) -> None:
        self._plan = plan
        self._locked = locked
        self._session = session
        self.id = uuid.uuid4().hex
        earlier = latest_call(session.database, plan.name, "study")
        kept = earlier["details"] if earlier and earlier["study_id"] == locked.id else {}
        self.write({key: kept[key] for key in _CONCLUSION if key in kept})

    def write(self, conclusion: Row) -> None:
        plan = self._plan
        self._session.recorder.add_call(
            plan.name,
            self.id,
            plan.train + plan.test,
            plan.reference,
            parent=plan.spec.name,
            study_id=self._locked.id,
            **_columns(plan, _search_details(plan, self._locked) | conclusion),
        )


def check_kind(plans: list[StudyPlan], database: Database) -> None:
    """Refuse to give a study of one space contenders, or the reverse, which would hide it."""
    plan = plans[0]
    earlier = latest_call(database, plan.spec.name, "study")
    if earlier and has_contenders(earlier) != bool(plan.contender):
        had = "one [space]" if plan.contender else "contenders"
        raise InputError(
            f"the study {plan.spec.name!r} exists, with {had}; give the spec a new name "
            "(stored runs are still reused)"
        )


def register(plans: list[StudyPlan], first: LockedStudy, session: Session) -> dict[str, float]:
    """Store the instances and the study's own row, and return the references that are known."""
    plan = plans[0]
    if plan.contender:
        methods = methods_of(template for each in plans for template in each.space.templates)
        contenders = {"contenders": [each.contender for each in plans]}
        columns = _columns(plan, contenders | {"max_n": size_limits_of(methods)})
    else:
        columns = _columns(plan, _search_details(plan, first)) | {"study_id": first.id}
    return session.recorder.register(plan.train + plan.test, plan.reference, False, **columns)


def _columns(plan: StudyPlan, details: Row) -> Row:
    others = plan.spec.model_dump(include={"cpu_seconds", "wall_seconds", "runs"})
    shared = {
        "budgets": {"trials": plan.trials, **others},
        "target_seconds": plan.spec.target_seconds,
    }
    return {
        "reused": 0,
        "held_out": [instance.problem_id for instance in plan.test],
        "details": json.dumps(shared | details),
    }


def _search_details(plan: StudyPlan, locked: LockedStudy) -> Row:
    methods = methods_of(plan.space.templates)
    return {
        "sampler": locked.sampler,
        "defaults": {f"{m.name}.{key}": p.default for m in methods for key, p in m.params.items()},
        "plugin_options": plan.plugin_options,
        "passes_time_limit": passes_time_limit(plan.space.templates),
        "max_n": size_limits_of(methods),
        "solve_options": asdict(plan.solve_options),
    }
