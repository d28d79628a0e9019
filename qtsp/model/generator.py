"""Draw random instances as the paper does (section 7.1.1), or as directed tables."""

from collections.abc import Iterable, Iterator

import numpy as np

from qtsp.errors import InputError
from qtsp.model.instance import MAX_POINTS, MAX_TABLE_POINTS, Instance, check_size, from_points

SIDE = 500
MAX_TURN_COST = 10_000
Draw = tuple[int, int, int, bool]  # the arguments of `draw`


def generate(
    sizes: Iterable[int], count: int = 1, seed: int = 1, *, directed: bool = False
) -> list[Instance]:
    """Draw instances as the paper does: distinct points, uniform on {0, …, 500}².

    Args:
        sizes: The numbers of points.
        count: How many instances of each size.
        seed: An instance depends on its size, its number and this seed alone.
        directed: Whether to draw directed tables instead, with costs uniform on {0, …, 10,000}.

    Returns:
        The instances. Points are under the angle metric.

    Raises:
        InputError: A size is below 3 or above 10,000, or 400 for a table, or the count or the
            seed is out of range.

    Example:
        >>> import qtsp
        >>> [instance.name for instance in qtsp.generate([50], count=2)]
        ['random_50_1_seed1', 'random_50_2_seed1']
    """
    return [draw(*which) for which in numbered(sizes, count, seed, directed)]


def numbered(sizes: Iterable[int], count: int, seed: int, directed: bool = False) -> Iterator[Draw]:
    """Return the arguments of `draw` for each instance."""
    sizes = list(dict.fromkeys(sizes))
    if count < 1 or seed < 0:
        raise InputError(f"count must be 1 or more and seed 0 or more, not {count} and {seed}")
    for n in sizes:
        check_size(n, MAX_TABLE_POINTS if directed else MAX_POINTS)
    return ((n, number, seed, directed) for n in sizes for number in range(1, count + 1))


def name_of(n: int, number: int, seed: int, directed: bool = False) -> str:
    return f"{'directed' if directed else 'random'}_{n}_{number}_seed{seed}"


def draw(n: int, number: int, seed: int, directed: bool = False) -> Instance:
    rng = np.random.default_rng([seed, n, number])
    if directed:
        table = rng.integers(0, MAX_TURN_COST + 1, (n, n, n))
        return Instance(name_of(n, number, seed, directed), tuple(range(1, n + 1)), table=table)
    points: dict[tuple[int, int], None] = {}
    while len(points) < n:
        points |= dict.fromkeys(
            map(tuple, rng.integers(0, SIDE + 1, (n - len(points), 2)).tolist())
        )
    return from_points(name_of(n, number, seed), np.array(list(points), float))
