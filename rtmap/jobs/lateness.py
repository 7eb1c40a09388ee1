"""Measures how far a job lags behind its source, and decides which frames are too late."""

import math

LONGEST_LAG_SECONDS = 0.25
_CALM_SECONDS = 2.0
_TRIAL_SECONDS, _LEAST_GAIN_SECONDS = 1.0, 0.1


class Lateness:
    """A frame's lag is our clock less its timestamp. Only lag above a baseline is rtmap's doing.

    The source's clock can slip too, by drift or after an outage, and the baseline must follow it.
    An empty queue shows that we have caught up, unless it is our own dropping that emptied it.
    """

    def __init__(self) -> None:
        self.lag_seconds = 0.0
        """The last frame lagged this far above the baseline."""
        self._baseline = math.inf
        self._last_drop = -math.inf
        self._trial: tuple[float, float] | None = None
        """A run of drops is judged by how much it has gained on this earlier clock and lag."""

    def has_waited(self, seconds: float) -> None:
        """Notes an idle wait. After a long one, the next frame's lag is the source's own."""
        if seconds >= LONGEST_LAG_SECONDS:
            self._baseline, self._trial = math.inf, None

    def is_late(self, now: float, timestamp: float, backlog: int) -> bool:
        """Times are in seconds. `backlog` counts the items that wait behind this frame."""
        lag = now - timestamp
        caught_up = not backlog and now - self._last_drop > _CALM_SECONDS
        if lag < self._baseline or caught_up:
            self._baseline = lag
        if self._trial and now - self._trial[0] >= _TRIAL_SECONDS:
            if self._trial[1] - lag < _LEAST_GAIN_SECONDS:
                self._baseline = lag  # Dropping does not help, so this lag is the source's.
            self._trial = None
        self.lag_seconds = lag - self._baseline
        if self.lag_seconds <= LONGEST_LAG_SECONDS:
            self._trial = None
            return False
        self._last_drop, self._trial = now, self._trial or (now, lag)
        return True
