"""Estimate how much time is left."""

import math

# The time left is shown only once the pace rests on so many seconds and this share of the work.
MIN_SECONDS = 1.0
MIN_SHARE = 0.02


class Eta:
    """This estimates the time left. Its clock starts at the first result, once all is warm."""

    def __init__(self) -> None:
        self._share = 0.0
        self._unclocked = 0.0
        self._since = math.inf

    def add(self, share: float, now: float) -> None:
        self._share += share
        if share and self._since == math.inf:
            self._since = now
            self._unclocked = self._share

    def seconds_left(self, now: float) -> float | None:
        elapsed = now - self._since
        done = self._share - self._unclocked
        if elapsed < MIN_SECONDS or done <= 0 or (done < MIN_SHARE and elapsed < 60):
            return None
        return max(0.0, 1 - self._share) * elapsed / done
