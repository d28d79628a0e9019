"""Draw random instances as the paper does (section 7.1.1)."""

from collections.abc import Iterable, Iterator

import numpy as np

from qtsp.errors import InputError
from qtsp.model.instance import MAX_POINTS, Instance, check_size, from_points

SIDE = 500


def generate(sizes: Iterable[int], count: int = 1, seed: int = 1) -> list[Instance]:
    """Draw instances as the paper does: distinct points, uniform on {0, …, 500}².

    Args:
        sizes: The numbers of points.
        count: How many instances of each size.
        seed: An instance depends on its size, its number and this seed alone.

    Returns:
        The instances, under the angle metric.

    Raises:
        InputError: A size is below 3 or above 10,000, or the count or the seed is out of
            range.

    Example:
        >>> import qtsp
        >>> [instance.name for instance in qtsp.generate([50], count=2)]
        ['random_50_1_seed1', 'random_50_2_seed1']
    """
    return [draw(*which) for which in numbered(sizes, count, seed)]


def numbered(sizes: Iterable[int], count: int, seed: int) -> Iterator[tuple[int, int, int]]:
    """Return the arguments of `draw` for each instance."""
    sizes = list(dict.fromkeys(sizes))
    if count < 1 or seed < 0:
        raise InputError(f"count must be 1 or more and seed 0 or more, not {count} and {seed}")
    for n in sizes:
        check_size(n, MAX_POINTS)
    return ((n, number, seed) for n in sizes for number in range(1, count + 1))


def name_of(n: int, number: int, seed: int) -> str:
    return f"random_{n}_{number}_seed{seed}"


def draw(n: int, number: int, seed: int) -> Instance:
    rng = np.random.default_rng([seed, n, number])
    points: dict[tuple[int, int], None] = {}
    while len(points) < n:
        points |= dict.fromkeys(
            map(tuple, rng.integers(0, SIDE + 1, (n - len(points), 2)).tolist())
        )
    return from_points(name_of(n, number, seed), np.array(list(points), float))
