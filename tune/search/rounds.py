"""One round's choice of runs, from one belief."""

import math
from collections.abc import Iterator

import numpy as np

from qtsp.kernels.arrays import Flags, Floats, Ints
from tune.search.allowance import Allowance
from tune.search.arms import Arm, points_of
from tune.search.doubts import Doubts, contenders
from tune.search.model import Belief
from tune.search.space import Points
from tune.search.terms import Terms

MOST_PICKS = 150
TOO_RISKY = 0.5
Pick = tuple[int, int, float]  # a row, its number of runs, and the seconds expected of each


class Round:
    """Rows are the arms, and then the fresh candidates. The caller books each pick at once."""

    def __init__(
        self,
        arms: list[Arm],
        fresh: Points | None,
        belief: Belief,
        allowance: Allowance,
        terms: Terms,
    ) -> None:
        self.belief, self._allowance, self._terms = belief, allowance, terms
        self.points = points_of(arms, fresh)

        def by_row(values: list[int]) -> Ints:
            return np.pad(values, (0, len(self.points.shapes) - len(arms)))

        self._done = by_row([len(arm.results) for arm in arms])
        self._runs = by_row([arm.runs for arm in arms])
        self._new = by_row([arm.number is not None for arm in arms]) == 0
        self._seconds = np.exp(belief.time.mean + belief.time.variance / 2)
        self._at_worst = np.exp(
            belief.time.mean + 1.5 * np.sqrt(belief.time.variance + belief.time.noise)
        )
        cap = terms.time_limit or math.inf
        slowest = np.exp(belief.time.mean) * belief.by_instance.max(axis=1)[self.points.shapes]
        self._alive = by_row([arm.failure is not None for arm in arms]) == 0
        # One that has not shown how long it takes gets one run, or two if it is surely short.
        first = 1 + (self._at_worst < cap / 10)
        self._most = np.where(self._done > 0, len(terms.sizes), first.clip(max=len(terms.sizes)))
        hopeful = (
            (belief.risk < TOO_RISKY) & (slowest < cap) & (self._seconds < allowance.seconds / 5)
        )
        usable = self._alive & (hopeful | (self._done > 0))
        self.leaders, self.rows = (
            contenders(belief, usable) if usable.any() else (np.zeros(0, int),) * 2
        )
        self._booked = (0, 0.0)

    def explore(
        self, new_trials: float, trials_left: float, dice: np.random.Generator
    ) -> Iterator[Pick]:
        """Buy the runs that are worth most for their price. Under a budget of trials, begin
        `new_trials` of them. If no contender can have a run, try what is least known.
        """
        rows, due = self.rows, new_trials if self._terms.trials else 0
        doubts = self._doubts(dice) if len(rows) else None
        for _ in range(MOST_PICKS):
            if self._allowance.round_is_full(*self._booked) and (
                due <= 0 or self._allowance.time_share >= 1
            ):
                return
            runs, prices = self._offers()
            able = self._able() & (self._new if due > 0 else ~self._new | (new_trials > 0))
            if not able.any():  # the pace gives way, but not the budget
                able = self._able() & (~self._new | (trials_left > 0))
            if doubts and able[rows].any():
                worth = (
                    (doubts.worth(runs[rows]) + 1e-15) * (1 - self.belief.risk[rows]) / prices[rows]
                )
                place = int(np.where(able[rows], worth, -1).argmax())
                row = int(rows[place])
                doubts.expect(place, int(runs[row]))
            elif able.any() and (due > 0 or not self._terms.trials or not self._booked[0]):
                unknown = self.belief.ratio.variance * (1 - self.belief.risk) ** 4
                row = int(np.where(able, unknown / prices, -1).argmax())
            else:
                return
            new_trials, due = new_trials - self._new[row], due - self._new[row]
            trials_left -= self._new[row]
            yield self._pick(row, int(runs[row]))

    def confirm(self, finalists: list[int]) -> Iterator[Pick]:
        """Narrow the finalists' claims. Where time is free, they meet every instance."""
        rows = np.array(finalists, int)
        while (able := self._able()[rows]).any() and not self._allowance.round_is_full(
            *self._booked
        ):
            runs, prices = self._offers()
            if math.isinf(self._allowance.seconds):
                runs = self._most - self._runs
            worth = runs / (self._runs * (self._runs + runs) + 1e-9) / prices
            row = int(rows[np.where(able, worth[rows], -1).argmax()])
            yield self._pick(row, int(runs[row]))

    def _doubts(self, dice: np.random.Generator) -> Doubts:
        doubts = Doubts(self.belief, self.rows, self._runs[self.rows], dice)
        for place, in_flight in enumerate((self._runs - self._done)[self.rows].tolist()):
            if in_flight:
                doubts.expect(place, in_flight)
        return doubts

    def _able(self) -> Flags:
        """An arm that the store gave all its runs can still begin its trial."""
        next_instance = np.minimum(self._runs, len(self._terms.sizes) - 1)
        longest = self._at_worst * self.belief.by_instance[self.points.shapes, next_instance]
        fits = (self._runs < self._most) & (longest <= self._allowance.longest_run)
        return self._alive & (fits | (self._new & (self._done == len(self._terms.sizes))))

    def _offers(self) -> tuple[Floats, Floats]:
        """How many runs each pipeline would get, and their price."""
        runs = np.minimum(self._allowance.step(self._seconds), np.maximum(2, self._runs))
        runs = np.maximum(1, np.minimum(runs, self._most - self._runs))
        each, fee = self._allowance.prices(self._seconds)
        return runs, runs * each + fee * self._new

    def _pick(self, row: int, runs: int) -> Pick:
        instances = np.arange(self._runs[row], self._runs[row] + runs).clip(
            max=len(self._terms.sizes) - 1
        )
        seconds = (
            self._seconds[row] * self.belief.by_instance[self.points.shapes[row], instances].mean()
        )
        self._runs[row] += runs
        self._new[row] = False
        self._booked = self._booked[0] + runs, self._booked[1] + runs * seconds
        return row, runs, float(seconds)
