"""Random instances as the paper draws them (section 7.1.1)."""

from collections.abc import Iterable

import numpy as np

from qtsp.errors import InputError
from qtsp.model.instance import MAX_POINTS, Instance, check_size, from_points

SIDE = 500


def generate(sizes: Iterable[int], count: int = 1, seed: int = 1) -> list[Instance]:
    """`count` instances of each size: distinct points, uniform on {0, …, 500}².

    An instance depends on its size, its number and the seed alone.
    """
    sizes = list(dict.fromkeys(sizes))
    if count < 1 or seed < 0:
        raise InputError(f"count must be 1 or more and seed 0 or more, not {count} and {seed}")
    for n in sizes:
        check_size(n, MAX_POINTS)
    return [_draw(n, number, seed) for n in sizes for number in range(1, count + 1)]


def _draw(n: int, number: int, seed: int) -> Instance:
    rng = np.random.default_rng([seed, n, number])
    points: dict[tuple[int, int], None] = {}
    while len(points) < n:
        points |= dict.fromkeys(
            map(tuple, rng.integers(0, SIDE + 1, (n - len(points), 2)).tolist())
        )
    return from_points(f"random_{n}_{number}_seed{seed}", np.array(list(points), float))
