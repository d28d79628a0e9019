"""Random instances as the paper draws them (section 7.1.1)."""

from collections.abc import Iterable, Iterator

import numpy as np

from qtsp.errors import InputError
from qtsp.model.instance import MAX_POINTS, Instance, check_size, from_points

SIDE = 500


def generate(sizes: Iterable[int], count: int = 1, seed: int = 1) -> list[Instance]:
    """`count` instances of each size: distinct points, uniform on {0, …, 500}².

    An instance depends on its size, its number and the seed alone.
    """
    return [draw(*which) for which in numbered(sizes, count, seed)]


def numbered(sizes: Iterable[int], count: int, seed: int) -> Iterator[tuple[int, int, int]]:
    """The arguments of `draw` for each instance."""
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
