"""Record a call of `qtsp tune` in the store's table `sweeps`, with a row for each contender."""

import json
import uuid
from dataclasses import asdict

from qtsp.errors import InputError
from qtsp.io.formatting import Row
from qtsp.io.spec_file import plain_table
from qtsp.pipelines.pipeline import methods_of, size_limits_of
from qtsp.pipelines.plugins.commits import commits_of
from qtsp.pipelines.solve_command import passes_time_limit
from storage.catalog.calls import has_contenders, latest_call, tuning_budgets
from storage.catalog.kinds import Kind
from storage.catalog.selections import narrowed, select
from storage.files.sources import write_sources
from storage.files.sql import Database
from sweeps.session import Session
from tune.planning.plan import StudyPlan
from tune.records.locking import LockedStudy

_RESTS_ON = "SELECT source, created FROM current_runs"
_CURVES = ("members",)  # a contender keeps these until it is concluded again
_ASKED = ("budgets", "target_seconds")
_EXPLANATION = ("simplified", "explained", "ablation", "effects")  # stands while those are the same


class Call:
    """The record of a study or of a contender. The runs that it makes carry its `id`.

    A resumed study rests on the same runs as before, which `earlier` holds.
    """

    def __init__(self, name: str, plan: StudyPlan, session: Session, study_id: str | None) -> None:
        self._name = name
        self._plan = plan
        self._session = session
        is_a_contender = name != plan.spec.name
        self.id = uuid.uuid4().hex if is_a_contender else session.call_id
        self._columns = {"study_id": study_id, "parent": plan.spec.name if is_a_contender else None}
        others = plan.spec.model_dump(include={"cpu_seconds", "wall_seconds", "runs"})
        self.details: Row = {
            "budgets": {"trials": plan.trials, **others},
            "target_seconds": plan.spec.target_seconds,
            "seeds": [plan.spec.seed],
            "time_limit": plan.limits.time_limit,
            "stops_at_limit": plan.limits.stops_at_limit,
            "parent_id": session.call_id,
        }
        if plan.contender and is_a_contender:  # it may be renamed or deleted on its own
            self.details["space"] = plain_table(plan.spec.spaces[plan.contender])
        else:
            write_sources(session.database.location, self.id, plan.sources)
        self.earlier: Database | None = None
        self._earlier_budgets: Row | None = None
        call = latest_call(session.database, name, "study")
        if call and call["study_id"] == study_id:
            own = call | {"details": _own_details(call)}
            self.earlier = narrowed(session.database, [own], in_own_time=False)
            then = call["details"]
            is_unchanged = all(then.get(key) == self.details[key] for key in _ASKED)
            still_holds = is_unchanged and not call["time_factor"]
            kept = (*_CURVES, *_EXPLANATION) if still_holds else _CURVES
            self.details |= {key: then[key] for key in kept if key in then}
            self._earlier_budgets = tuning_budgets(call)
            rows = self.earlier.query(_RESTS_ON).to_pydict()
            session.recorder.reuse(self.id, zip(*rows.values(), strict=True))

    def write(self, details: Row) -> None:
        """Store the record, with these details beside those that it has."""
        self.details |= details
        self._session.writer.flush()  # the rows that it speaks of come first
        self._session.recorder.add_call(
            self._name,
            self.id,
            self._plan.train + self._plan.test,
            self._plan.reference,
            reused=0,
            held_out=[instance.problem_id for instance in self._plan.test],
            details=json.dumps(self.details),
            **self._columns,
        )

    def forget_explanation(self) -> None:
        """Drop an earlier call's, as the answer has changed since."""
        if self.details.keys() & set(_EXPLANATION):
            self.details = {k: v for k, v in self.details.items() if k not in _EXPLANATION}
            self.write({})

    def note_overspending(self) -> None:
        """Record that it has spent more than its budgets, if that is because it had others."""
        if self._earlier_budgets not in (None, self.details["budgets"]):
            self.write({"tuned_with": self._earlier_budgets})

    def stored(self) -> Database:
        """Return a database that holds just this study, as it stands."""
        self._session.writer.flush()
        return select(self._session.database, study=self._name)


def _own_details(call: Row) -> Row:
    """Leave the contenders out, as each takes over its own runs."""
    return {key: value for key, value in call["details"].items() if key != "contenders"}


def search_call(plan: StudyPlan, locked: LockedStudy, session: Session) -> Call:
    """Record a study of one space, or a contender."""
    methods = methods_of(plan.space.templates)
    call = Call(plan.name, plan, session, locked.id)
    details = {
        "sampler": locked.sampler,
        "defaults": _defaults(plan),
        "plugin_options": plan.plugin_options,
        "passes_time_limit": passes_time_limit(plan.space.templates),
        "max_n": size_limits_of(methods),
        "commits": commits_of(methods),
        "solve_options": asdict(plan.solve_options),
    }
    call.write(details)
    return call


def contest_call(plans: list[StudyPlan], session: Session) -> Call:
    """Record a study with contenders."""
    methods = methods_of(template for plan in plans for template in plan.space.templates)
    call = Call(plans[0].spec.name, plans[0], session, None)
    call.write({"contenders": [plan.contender for plan in plans], "max_n": size_limits_of(methods)})
    return call


def _defaults(plan: StudyPlan) -> Row:
    methods = methods_of(plan.space.templates)
    return {f"{m.name}.{key}": p.default for m in methods for key, p in m.params.items()}


def check_shape(plan: StudyPlan, database: Database) -> None:
    """Refuse a new study on problems that do not compare, and one that would hide an old one."""
    earlier = latest_call(database, plan.spec.name, "study")
    kinds = {Kind.of(instance) for instance in plan.train + plan.test}
    if not earlier and len(kinds) > 1:
        labels = " and ".join(sorted(repr(kind.label(kinds)) for kind in kinds))
        raise InputError(
            f"the instances are of the kinds {labels}, whose ratios do not compare; "
            "give each kind a study of its own"
        )
    if earlier and has_contenders(earlier) != bool(plan.contender):
        had = "one [space]" if plan.contender else "contenders"
        raise InputError(
            f"the study {plan.spec.name!r} exists, with {had}; give the spec a new name "
            "(stored runs are still reused)"
        )


def check_defaults(plan: StudyPlan, locked: LockedStudy, database: Database) -> None:
    """Refuse to go on with other defaults, under which the old trials name other pipelines."""
    call = latest_call(database, plan.name, "study")
    then = call["details"].get("defaults", {}) if call and call["study_id"] == locked.id else {}
    if changed := [key for key, now in _defaults(plan).items() if then.get(key, now) != now]:
        raise InputError(
            f"the study {plan.name!r} exists, and the default of {', '.join(sorted(changed))} has "
            f"changed since; restore it, or give {plan.owner} a new name"
        )
