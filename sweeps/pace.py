"""How much time is left."""

import math

# The time left is shown only once the pace rests on so many seconds and this share of the work.
PACE_SECONDS, PACE_SHARE = 1.0, 0.02


class Pace:
    """The time left. Its clock starts at the first result, after Ray and the kernels are up."""

    def __init__(self) -> None:
        self._share, self._unclocked, self._since = 0.0, 0.0, math.inf

    def add(self, share: float, now: float) -> None:
        self._share += share
        if share and self._since == math.inf:
            self._since, self._unclocked = now, self._share

    def seconds_left(self, now: float) -> float | None:
        elapsed, done = now - self._since, self._share - self._unclocked
        if elapsed < PACE_SECONDS or done <= 0 or (done < PACE_SHARE and elapsed < 60):
            return None
        return max(0.0, 1 - self._share) * elapsed / done
