"""What the answers of both kinds of study have in common."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from statistics import mode

from qtsp.io.formatting import Row
from storage.analysis.by_size.forecast import Option
from storage.analysis.loading import load_results
from storage.answers.rows import SizeRow
from storage.catalog.selections import the_study
from storage.files.sql import Database


class Answer(ABC):
    """A study's answer. It is a function of the study's record and of the runs that it rests on."""

    trials: list[Row]
    front: list[Row]  # trials, quickest first, as are the defaults
    defaults: list[Row]

    def __init__(self, database: Database) -> None:
        """`database` holds the one study."""
        call = the_study(database)
        assert call
        self.database = database
        self.call = call
        self.name: str = call["name"]
        self.details: Row = call["details"]
        self.target: list[float] = self.details.get("target_seconds") or [0.0, math.inf]
        self.is_single = self.target[0] == self.target[1]
        self.is_tested = False  # whether its figures are from test instances

    @abstractmethod
    def options_at(self, n: int) -> list[Option]:
        """Return what to run on n points, quickest first. Each serves until the next one fits."""

    @property
    @abstractmethod
    def sizes(self) -> list[int]:
        """Return the numbers of points for which the answer is shown unasked."""

    @property
    @abstractmethod
    def members(self) -> list[Option]:
        """Return the front on the study's own instances, without what the tests withdrew."""

    @property
    @abstractmethod
    def notes(self) -> list[str]:
        """Say where the answer falls short."""

    @abstractmethod
    def basis_at(self, n: int) -> str:
        """Say what the figures of the options on n points rest on."""

    def options(self) -> list[Option]:
        """Return what to run if no size is given: the options at the only one, or the members."""
        return self.options_at(*self.sizes) if len(self.sizes) == 1 else self.members

    @cached_property
    def by_size(self) -> list[SizeRow]:
        return [
            SizeRow(n=n, pipeline=option.pipeline, ratio=option.ratio, seconds=option.seconds)
            for n in self.sizes
            for option in self.options_at(n)
        ]

    @property
    def best(self) -> str | None:
        return best_of(self.by_size) if self.by_size else None

    @property
    def cpu_seconds(self) -> float:
        return sum(row["cpu_seconds"] for row in self.trials)

    def pareto(self, n: int | None, max_seconds: float | None) -> list[Row]:
        """Lay out the advice for a size or a time, or else the front. The best comes first."""
        is_timed = max_seconds is not None
        options = self.options_at(n) if n else self.options() if is_timed else self.members
        options = [each for each in options if max_seconds is None or each.needs <= max_seconds]
        basis: Row = {}
        if n is None and self.is_tested:
            basis["instances"] = len(self.call["held_out"])
        if n is None and is_timed:
            basis["held_out"] = self.is_tested
        pooled = load_results(self.database, pooled=True)
        return [option.row(results, n) | basis for results in pooled for option in options[::-1]]


def best_of(by_size: list[SizeRow]) -> str:
    """Return the pipeline that has the best ratio at the most sizes, and then at the largest."""
    worst_first = sorted(by_size, key=lambda row: (-row["n"], -row["ratio"]))
    return mode({row["n"]: row["pipeline"] for row in worst_first}.values())
