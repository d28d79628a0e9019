"""Name for the array types that kernels pass around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Kernels choose widths for speed, so these leave the exact type open.
Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Vertex: TypeAlias = Any  # any kind of integer
Flags: TypeAlias = NDArray[np.bool_]
Costs: TypeAlias = Floats  # laid out as `qtsp.model.costs` describes
Tour: TypeAlias = Ints  # stops, counted from zero, in visiting order
