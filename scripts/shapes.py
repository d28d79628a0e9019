"""Point sets that are not uniform on a square."""

import math

import numpy as np


def awkward_shapes(n: int) -> dict[str, np.ndarray]:
    rng, side = np.random.default_rng(1), math.isqrt(n)
    return {
        "clustered": rng.uniform(0, 500, (6, 2))[rng.integers(6, size=n)]
        + rng.normal(0, 12, (n, 2)),
        "grid": np.array([(x, y) for x in range(side) for y in range(side)]) * 500 / side,
        "thin": rng.uniform(0, 1, (n, 2)) * (5000, 50),
        "collinear": rng.uniform(0, 1, (n, 1)) * (500, 0),
        "oblong": rng.uniform(0, 1, (n, 2)) * (1600, 160),
    }
