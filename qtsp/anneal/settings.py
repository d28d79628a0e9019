"""The annealer's constants. `scripts/anneal_study.toml` is the study that tunes them."""

from typing import NamedTuple


class Settings(NamedTuple):
    """Temperatures and the penalty are multiples of a good tour's reduced cost per vertex."""

    melt: float = 7.0  # makes a founder forget the one before it
    hot: float = 5.0  # a founder cools from here
    cold: float = 3.2  # to here
    reheat: float = 2.0  # a child cools from here
    quench: float = 0.9  # where both end
    penalty: float = 5.0  # for each cycle beyond the first
    tension: float = 16.0  # what a mean edge's length costs while every other founder melts

    founding: float = 0.4  # share of the budget
    melting: float = 0.1  # share of a founder's steps
    founder_length: float = 2.0  # its steps per vertex, over the cube root of the budget's steps
    child_length: float = 10.0  # steps per vertex
    crossing: float = 0.5  # the most that a child takes of its parents' difference
    spacing: float = 0.3  # least distance between members at first, over the founders' mean
    survivors: float = 0.2  # share of the founders' places that is left at the end

    slack: float = 0.8  # temperatures by which an open chain may exceed the threshold
    noise: float = 0.7  # temperatures of noise on each candidate's gain

    def heated(self, factor: float) -> "Settings":
        names = ("melt", "hot", "cold", "reheat", "quench")
        return self._replace(**{name: factor * getattr(self, name) for name in names})


TUNED = Settings()
