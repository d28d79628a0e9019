"""Point sets that are not uniform on a square."""

import math

import numpy as np


def awkward_shapes(n: int, variant: int = 1) -> dict[str, np.ndarray]:
    """Each further variant has new random points, and one more column in its grid."""
    rng = np.random.default_rng(variant)
    side = math.isqrt(n) + variant - 1
    return {
        "clustered": rng.uniform(0, 500, (6, 2))[rng.integers(6, size=n)]
        + rng.normal(0, 12, (n, 2)),
        "grid": np.array([(x, y) for x in range(side) for y in range(n // side)]) * 500 / side,
        "thin": rng.uniform(0, 1, (n, 2)) * (5000, 50),
        "collinear": rng.uniform(0, 1, (n, 1)) * (500, 0),
        "oblong": rng.uniform(0, 1, (n, 2)) * (1600, 160),
    }
