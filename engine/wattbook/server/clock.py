"""Where a live market gets its time."""

import time


class Clock:
    """The wall clock; or with a `start`, one that begins there and runs `speed` times as fast."""

    def __init__(self, start: float | None = None, speed: float = 1.0) -> None:
        self.speed = speed
        self._start = time.time() if start is None and speed != 1 else start
        self._started = time.monotonic()

    def now(self) -> float:
        """Market time, in seconds since the Unix epoch. The wall clock can step back."""
        if self._start is None:
            return time.time()
        return self._start + (time.monotonic() - self._started) * self.speed

    def monotonic(self) -> float:
        """Real seconds, for rate limits."""
        return time.monotonic()
