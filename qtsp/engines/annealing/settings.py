"""The annealer's constants. `scripts/benchmarks/anneal_study.toml` is the study that tunes them."""

from typing import NamedTuple

TUNED_UP_TO = 200  # points


class Settings(NamedTuple):
    """Temperatures and the penalty are multiples of a good tour's reduced cost per vertex."""

    melt: float = 8.3  # makes a founder forget the one before it
    hot: float = 7.3  # a founder cools from here
    cold: float = 4.2  # to here
    reheat: float = 2.0  # a child cools from here
    quench: float = 0.7  # where both end
    penalty: float = 3.3  # for each cycle beyond the first
    tension: float = 17.0  # what a mean edge's length costs while every other founder melts

    founding: float = 0.4  # share of the budget
    melting: float = 0.1  # share of a founder's steps
    founder_length: float = 1.6  # its steps per vertex, over the cube root of the budget's steps
    child_length: float = 6.4  # steps per vertex
    crossing: float = 0.6  # the most that a child takes of its parents' difference
    spacing: float = 0.33  # least distance between members at first, over the founders' mean
    survivors: float = 0.3  # share of the founders' places that is left at the end

    slack: float = 0.8  # temperatures by which an open chain may exceed the threshold
    noise: float = 0.85  # temperatures of noise on each candidate's gain

    def heated(self, factor: float) -> "Settings":
        names = ("melt", "hot", "cold", "reheat", "quench")
        return self._replace(**{name: factor * getattr(self, name) for name in names})

    def for_size(self, n: int) -> "Settings":
        """A large tour settles slowly, so it gets fewer, longer and cooler anneals."""
        stretch = max(1.0, n / TUNED_UP_TO)
        return self._replace(
            cold=self.cold / min(stretch, 5) ** 0.3,
            founder_length=stretch * self.founder_length,
            child_length=stretch * self.child_length,
        )


TUNED = Settings()
