"""Define the annealer's constants. `scripts/benchmarks/anneal_study.toml` tunes the reals."""

from typing import NamedTuple

from qtsp.engines.lp.approximate_duals import BriefAscent

TUNED_UP_TO = 200  # points


class ChainParams(NamedTuple):
    """These say how chains are built. The last two keep idle moves from pre-empting long ones."""

    gain_slack: float  # temperatures by which an open chain may exceed the threshold
    noise: float  # temperatures of noise on each candidate's gain
    tournament_size: int  # a chain starts at the costliest of so many edges
    min_depth: int  # one that gains nothing closes only after 1 to so many exchanges
    plateau_rejections: int  # of five chains, those that do not close at no change in cost


class Settings(NamedTuple):
    """These are the algorithm's parameters.

    Temperatures and penalties are multiples of a good tour's reduced cost per vertex.
    """

    t_restart: float = 9.0  # makes an initial individual forget the one before it
    t_start: float = 6.4  # an initial individual cools from here
    t_end: float = 4.0  # to here
    t_offspring: float = 2.4  # a child cools from here
    t_final: float = 0.7  # where both end
    penalty: float = 2.4  # for each cycle beyond the first
    child_penalty: float = 3.0
    length_penalty: float = 17.0  # what a mean edge's length costs during every other restart

    lookahead_weight: float = 3.5  # the weight of a candidate's own reduced cost in its ranking
    init_share: float = 0.48  # of the budget, for the initial population
    restart_share: float = 0.06  # of an initial individual's steps, at `t_restart`
    initial_length: float = 1.35  # its steps per vertex, over the cube root of the budget's steps
    child_length: float = 14.0  # steps for each vertex of a child's first active set
    mutation_rate: float = 0.02  # the share of the vertices that join that set at random
    crossover_share: float = 1.0  # the most that a child takes of its parents' difference
    min_distance: float = (
        0.3  # between individuals at first, over the initial population's diversity
    )
    final_population_share: float = (
        0.2  # of the initial population's size, which is left at the end
    )

    chain: ChainParams = ChainParams(
        gain_slack=0.8, noise=0.65, tournament_size=6, min_depth=2, plateau_rejections=2
    )
    child_chain: ChainParams = ChainParams(
        gain_slack=1.1, noise=0.7, tournament_size=5, min_depth=1, plateau_rejections=3
    )

    brief_ascent: BriefAscent | None = None  # for the duals; by default they converge
    calibration_epochs: int = 8  # at most
    epoch_share: float = 1.0  # of the usual length; the clock is read only between epochs

    def with_heat(self, factor: float) -> "Settings":
        names = ("t_restart", "t_start", "t_end", "t_offspring", "t_final")
        return self._replace(**{name: factor * getattr(self, name) for name in names})

    def for_size(self, n: int) -> "Settings":
        """Adapt the settings to a size. A large tour gets fewer, longer and cooler anneals."""
        stretch = max(1.0, n / TUNED_UP_TO)
        return self._replace(
            t_end=self.t_end / min(stretch, 5) ** 0.3,
            initial_length=stretch * self.initial_length,
            child_length=stretch * self.child_length,
        )


TUNED = Settings()
# The shorter the budget, the less the duals are worth, and the cooler the anneals.
SHORT = Settings(
    t_restart=4.0,
    t_start=5.0,
    t_end=3.4,
    t_offspring=2.3,
    penalty=1.1,
    child_penalty=2.4,
    length_penalty=10.0,
    lookahead_weight=5.5,
    init_share=0.5,
    restart_share=0.02,
    initial_length=0.6,
    child_length=17.0,
    min_distance=0.36,
    final_population_share=0.1,
    brief_ascent=BriefAscent(hottest=2.8, rounds_before_widening=2, rounds=6, passes=11, kept=6.2),
    calibration_epochs=4,
)
VERY_SHORT = Settings(
    t_restart=2.0,
    t_start=2.5,
    t_end=2.5,
    penalty=1.1,
    length_penalty=0.0,
    lookahead_weight=5.0,
    init_share=0.8,
    initial_length=0.9,
    brief_ascent=BriefAscent(hottest=2.4, rounds_before_widening=0, rounds=4, passes=15, kept=4.5),
    calibration_epochs=2,
    epoch_share=0.25,
)
SHORT_BELOW = 1500  # steps per vertex
VERY_SHORT_BELOW = 130


def settings_for(steps: float, n: int) -> Settings:
    """Return the settings that were tuned for a budget of about so many steps."""
    if steps < VERY_SHORT_BELOW * n:
        return VERY_SHORT
    return SHORT if steps < SHORT_BELOW * n else TUNED
