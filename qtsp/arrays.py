"""Names for the array types that kernels pass around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]
Costs: TypeAlias = Floats  # laid out as `qtsp.costs` describes
Tour: TypeAlias = Ints  # stops, counted from zero, in visiting order
