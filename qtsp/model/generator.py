"""Draw random instances: as the paper does (section 7.1.1), grids, swaths or directed tables."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from qtsp.errors import InputError, unknown
from qtsp.kernels.arrays import Floats
from qtsp.model.checks import MAX_POINTS, MAX_TABLE_POINTS, check_size
from qtsp.model.instance import Instance, from_points
from qtsp.model.shapes import grid_points, swath_points, unit_edges

SIDE = 500
DENSEST = 10_000  # points; for more, the square grows
MAX_TURN_COST = 10_000
KINDS = ("random", "grid", "swaths")
DIRECTED = "directed"
Draw = tuple[int, int, int, str]  # the arguments of `draw`


def generate(
    sizes: Iterable[int],
    count: int = 1,
    seed: int = 1,
    *,
    directed: bool = False,
    kind: str = "random",
) -> list[Instance]:
    """Draw instances, by default as the paper does: distinct points, uniform on {0, …, 500}².

    Above 10,000 points the square grows, so that they are no denser.

    Args:
        sizes: The numbers of points.
        count: How many instances of each size.
        seed: An instance depends on its kind, its size, its number and this seed alone.
        directed: Whether to draw directed tables instead, with costs uniform on {0, …, 10,000}.
        kind: "random", "grid" or "swaths". A grid has holes, allows only its edges of length 1,
            and has a tour. A swath is a fixed edge. Both need an even size.

    Returns:
        The instances. Points are under the angle metric.

    Raises:
        InputError: A size is below 3 or above a million, or 400 for a table, or the count, the
            seed or the kind is out of range.

    Example:
        >>> import qtsp
        >>> [instance.name for instance in qtsp.generate([50], count=2)]
        ['random_50_1_seed1', 'random_50_2_seed1']
    """
    return [draw(*which) for which in numbered(sizes, count, seed, directed, kind)]


def numbered(
    sizes: Iterable[int], count: int, seed: int, directed: bool = False, kind: str = "random"
) -> Iterator[Draw]:
    """Return the arguments of `draw` for each instance."""
    sizes = list(dict.fromkeys(sizes))
    if count < 1 or seed < 0:
        raise InputError(f"count must be 1 or more and seed 0 or more, not {count} and {seed}")
    if kind not in KINDS:
        raise unknown("kind of instance", kind, KINDS)
    if directed and kind != "random":
        raise InputError(f"a directed table has no points, and so cannot be of the kind {kind}")
    for n in sizes:
        check_size(n, MAX_TABLE_POINTS if directed else MAX_POINTS)
        if n % 2 and kind != "random":
            why = "a tour of a grid has" if kind == "grid" else "swaths have"
            raise InputError(f"{why} an even number of points, so give {n + 1} for {n}")
    kind = DIRECTED if directed else kind
    return ((n, number, seed, kind) for n in sizes for number in range(1, count + 1))


def name_of(n: int, number: int, seed: int, kind: str = "random") -> str:
    return f"{kind}_{n}_{number}_seed{seed}"


def draw(n: int, number: int, seed: int, kind: str = "random") -> Instance:
    rng = np.random.default_rng([seed, n, number])
    name = name_of(n, number, seed, kind)
    ids = tuple(range(1, n + 1))
    if kind == DIRECTED:
        return Instance(name, ids, table=rng.integers(0, MAX_TURN_COST + 1, (n, n, n)))
    if kind == "grid":
        points = grid_points(n, rng)
        return Instance(name, ids, points, allowed_edges=unit_edges(points))
    if kind == "swaths":
        return Instance(name, ids, swath_points(n, rng), fixed_edges=np.arange(n).reshape(-1, 2))
    return from_points(name, _uniform_points(n, rng))


def _uniform_points(n: int, rng: np.random.Generator) -> Floats:
    side = round(SIDE * math.sqrt(max(1, n / DENSEST)))
    points: dict[tuple[int, int], None] = {}
    while len(points) < n:
        points |= dict.fromkeys(
            map(tuple, rng.integers(0, side + 1, (n - len(points), 2)).tolist())
        )
    return np.array(list(points), float)
