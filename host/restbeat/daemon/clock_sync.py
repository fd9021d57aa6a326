"""Fits a node's clock to the host's, and eases each new fit in so that time never jumps."""

from collections import deque
from collections.abc import Callable

import numpy as np

from restbeat.daemon.host_clock import HostClock

FIRST_FIT_S = 5  # of watching before any sample is placed: enough to see a clock that is 2 % off
MAX_REFIT_INTERVAL_S = 60  # each new fit costs a stored record for each channel
MAX_POINTS = 300  # five minutes: long against a link's jitter, short against a crystal's drift
MIN_POINT_SPACING_S = 0.9  # a point for each live second, and few for a backlog
MAX_RATE_ERROR = 0.05  # a fit further from the nominal rate has seen a stall, not a clock
MAX_SLEW = 0.001  # easing changes a beat interval by a millisecond at most
EASE_S = 2 * MAX_REFIT_INTERVAL_S  # half of an offset is eased out between two fits, so that it cannot overshoot
MAX_EASED_OFFSET_S = 10  # further behind the host than this, the samples move up and leave a gap
# Further ahead than this, one of the two clocks is in the wrong year. Nearer, easing keeps clear of what is stored.
MAX_CLOCK_ERROR_S = 86_400
SETTLED_AFTER_S = 120  # of watching; from then on the rate only creeps, since a sudden change is a stall somewhere


class ClockSync:
    """The fit of one boot's clock to the host's.

    The node's second `s` is at Unix time `zero_s + scale * s`, from the last `steer` on.
    `lead_s` is how far that is ahead of the host's clock.
    """

    def __init__(self, clock: HostClock) -> None:
        self.zero_s = self.lead_s = 0.0
        self.scale = self._true_scale = 1.0
        self.refit_at = 0
        self._placed = False
        self._settled = False
        self._clock = clock
        self._points: deque[tuple[float, float]] = deque(maxlen=MAX_POINTS)
        self._first_s = 0.0
        self._latest = (0.0, 0.0)

    def resume(self, zero_s: float, scale: float, second: int) -> None:
        """Go on from a fit that holds up to `second`."""
        self.zero_s = zero_s
        self.scale = scale
        self._true_scale = scale
        self.refit_at = second
        self._placed = True
        self._settled = True

    def observe(self, node_s: float, arrived_s: float) -> None:
        """A frame left when the node's clock read `node_s`, and came at this monotonic time."""
        self._latest = (node_s, arrived_s)
        if not self._points:
            self._first_s = arrived_s
        if not self._points or arrived_s - self._points[-1][1] >= MIN_POINT_SPACING_S:
            self._points.append(self._latest)

    @property
    def watched_s(self) -> float:
        return self._latest[1] - self._first_s

    def ready(self, monotonic_s: float) -> bool:
        return monotonic_s - self._first_s >= FIRST_FIT_S

    def steer(self, second: int, expected: int, free_from: Callable[[float], float]) -> bool:
        """Fix the time of `second`, which follows a gap if it is past `expected`. True if time had to jump.

        `free_from` gives the first moment, from a given one on, that is after what is stored.
        """
        gap = second > expected
        if self._placed and second < self.refit_at and not gap:
            return False
        target_s = self._fit(second) + self._clock.offset_s
        here_s = planned_s = self.zero_s + self.scale * second
        if not self._placed or here_s - target_s > MAX_CLOCK_ERROR_S:
            here_s = free_from(target_s)
        elif target_s - here_s > MAX_EASED_OFFSET_S or (gap and target_s >= self.zero_s + self.scale * expected):
            here_s = target_s
        self.lead_s = here_s - target_s
        self._placed = True
        self.refit_at = max(second, int(self._latest[0])) + int(
            min(max(self.watched_s, FIRST_FIT_S), MAX_REFIT_INTERVAL_S)
        )
        self.scale = self._true_scale - _limited_slew(self.lead_s / max(EASE_S, self.refit_at - second))
        self.zero_s = here_s - self.scale * second
        return here_s != planned_s

    def _fit(self, second: int) -> float:
        """The monotonic time of that second.

        A frame can be late but never early, so the line goes through the promptest of the first third and of the last.
        """
        node_s, host_s = np.array([*self._points, self._latest]).T
        third_s = (host_s[-1] - host_s[0]) / 3
        parts = np.flatnonzero(host_s <= host_s[0] + third_s), np.flatnonzero(host_s >= host_s[-1] - third_s)
        scale = self._true_scale
        for _ in range(3):
            early, late = (part[np.argmin((host_s - scale * node_s)[part])] for part in parts)
            span_s = node_s[late] - node_s[early]
            if span_s > 0:
                scale = float((host_s[late] - host_s[early]) / span_s)
        jitter_s = np.mean(np.abs(host_s - host_s[late] - scale * (node_s - node_s[late])))
        if abs(scale - 1) <= MAX_RATE_ERROR and abs(change := scale - self._true_scale) * span_s > jitter_s:
            self._true_scale += _limited_slew(change) if self._settled else change
        self._settled |= bool(span_s > SETTLED_AFTER_S)
        return float(np.min((host_s - self._true_scale * (node_s - second))[parts[1]]))


def _limited_slew(change: float) -> float:
    return min(max(change, -MAX_SLEW), MAX_SLEW)
