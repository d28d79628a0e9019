"""Answer for a study with contenders: who is best at each size and time."""

import math
from functools import cached_property

from qtsp.io.formatting import Row
from storage.analysis.by_size.forecast import Option
from storage.analysis.curves.contenders import contender_curves
from storage.analysis.curves.panels import SizeSpan
from storage.analysis.curves.standings import contests_of
from storage.analysis.studies import nondominated_members, reported_point
from storage.answers.base import Answer
from storage.answers.shortlist import worth_running
from storage.answers.study import StudyAnswer
from storage.catalog.calls import budgets_by_contender, contender_calls, has_contenders
from storage.catalog.selections import narrowed, the_study
from storage.files.sql import Database


class ContestAnswer(Answer):
    """The answer of a study with contenders. Its front is that of all of them together."""

    def __init__(self, database: Database, where: str | None = None) -> None:
        """`where` narrows the test runs on which they are compared."""
        super().__init__(database)
        self.contenders = {
            name: StudyAnswer(narrowed(database, [call]))
            for name, call in contender_calls(database, self.call).items()
        }
        answers = self.contenders.values()
        self.trials = [
            row | {"contender": name} for name, own in self.contenders.items() for row in own.trials
        ]
        self.front = nondominated_members(_tested([answer.front for answer in answers]))
        self.defaults = _tested([answer.defaults for answer in answers])
        self.curves = contender_curves(database, self.call, where)
        self.contests = [contest for curves in self.curves for contest in contests_of(curves)]
        self.standings = [row for contest in self.contests for row in contest.rows]
        self.is_tested = bool(self.curves)

    @property
    def members(self) -> list[Option]:
        answers = self.contenders.values()
        members = [member for answer in answers for member in answer.members]
        return worth_running(members, self.target[1])

    @cached_property
    def sizes(self) -> list[int]:
        if self.is_tested:
            return sorted({contest.sizes.middle for contest in self.contests})
        return sorted({n for answer in self.contenders.values() for n in answer.sizes})

    def options_at(self, n: int) -> list[Option]:
        """Return the winners at the nearest size. Before the tests, pool the contenders' own."""
        options = []
        span = self._nearest_span(n)
        for name, answer in self.contenders.items():
            if span is None:
                options += answer.options_at(n)
                continue
            won = [
                Option(
                    row["pipeline"],
                    row["ratio"],
                    row["seconds"],
                    kept=row["within_seconds"] or 0,
                )
                for contest in self.contests
                for row in contest.rows[:1]
                if row["name"] == name and contest.sizes == span
            ]
            options += won if span.holds(n) or not won else answer.moved(won, span.middle, n)
        return worth_running(options, math.inf if span else self.target[1])

    def basis_at(self, n: int) -> str:
        span = self._nearest_span(n)
        if span and span.holds(n):
            return "on the test instances"
        return f"as expected on {n:,} points, where the contenders have not been compared"

    @property
    def notes(self) -> list[str]:
        own = [note for answer in self.contenders.values() for note in answer.notes]
        of_curves = [note for curves in self.curves for note in curves.notes]
        return own + of_curves + self._unequal_budgets()

    def _unequal_budgets(self) -> list[str]:
        budgets = budgets_by_contender({name: own.call for name, own in self.contenders.items()})
        if len(set(budgets.values())) < 2:
            return []
        listed = "; ".join(f"{name} had {budget}" for name, budget in budgets.items())
        return [
            f"the contenders are not tuned alike ({listed}); restore the larger budget, or give "
            "the spec a new name"
        ]

    def _nearest_span(self, n: int) -> SizeSpan | None:
        def distance(span: SizeSpan) -> float:
            return abs(math.log(n / min(max(n, span.least), span.greatest)))

        spans = sorted(contest.sizes for contest in self.contests)
        return min(spans, key=distance, default=None)


def _tested(groups: list[list[Row]]) -> list[Row]:
    """Return each pipeline that finished the test instances once, quickest first."""
    rows = {row["pipeline"]: row for group in groups for row in group if row["test_ratio"]}
    return sorted(rows.values(), key=lambda row: reported_point(row).seconds)


def answer_of(database: Database, where: str | None = None) -> StudyAnswer | ContestAnswer:
    """Return the answer of the one study that a database holds."""
    call = the_study(database)
    return (
        ContestAnswer(database, where) if call and has_contenders(call) else StudyAnswer(database)
    )
