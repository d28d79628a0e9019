"""The annealer's constants. `scripts/benchmarks/anneal_study.toml` is the study that tunes them."""

from typing import NamedTuple

TUNED_UP_TO = 200  # points


class Manner(NamedTuple):
    """How chains are built. The last two keep short, idle moves from pre-empting long ones."""

    slack: float  # temperatures by which an open chain may exceed the threshold
    noise: float  # temperatures of noise on each candidate's gain
    draws: int  # a chain starts at the dearest of so many edges
    patience: int  # one that gains nothing closes only after 1 to so many exchanges
    tie_refusals: int  # of five chains, those that do not close at no change in cost


class Settings(NamedTuple):
    """Temperatures and penalties are multiples of a good tour's reduced cost per vertex."""

    melt: float = 9.0  # makes a founder forget the one before it
    hot: float = 6.4  # a founder cools from here
    cold: float = 4.0  # to here
    reheat: float = 2.4  # a child cools from here
    quench: float = 0.7  # where both end
    penalty: float = 2.4  # for each cycle beyond the first
    child_penalty: float = 3.0
    tension: float = 17.0  # what a mean edge's length costs while every other founder melts

    foresight: float = 3.5  # the weight of a candidate's own reduced cost in its ranking
    founding: float = 0.48  # share of the budget
    melting: float = 0.06  # share of a founder's steps
    founder_length: float = 1.35  # its steps per vertex, over the cube root of the budget's steps
    child_length: float = 14.0  # steps for each vertex of its first focus
    kicks: float = 0.02  # share of the vertices that join that focus at random
    crossing: float = 1.0  # the most that a child takes of its parents' difference
    spacing: float = 0.3  # least distance between members at first, over the founders' mean
    survivors: float = 0.2  # share of the founders' places that is left at the end

    manner: Manner = Manner(0.8, 0.65, 6, 2, 2)
    child_manner: Manner = Manner(1.1, 0.7, 5, 1, 3)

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
