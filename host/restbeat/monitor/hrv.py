"""Heart-rate variability over five-minute windows, from the minutes' beats."""

from collections.abc import Iterable, Sequence

import numpy as np

from restbeat.monitor.minute import Beat, Minute
from restbeat.signals.series import BeatSeries
from restbeat.signals.variability import MEASURES, variability

WINDOW_MINUTES = 5  # the Task Force's short-term window
HRV_FIGURES = ("coverage", *MEASURES)


def measured(beats: Iterable[Beat]) -> BeatSeries:
    """The beats as arrays, with NaN for every interval that was not measured."""
    rows = [(beat.time_s, None if beat.interpolated else beat.interval_ms, beat.quality) for beat in beats]
    time_s, interval_ms, quality = np.array(rows, dtype=float).reshape(-1, 3).T
    return BeatSeries(time_s, interval_ms, quality)


def window_variability(minutes: Sequence[Minute]) -> dict[str, float | None]:
    """`HRV_FIGURES` of consecutive minutes. Those with no variability of their own are gaps."""
    series = measured(beat for minute in minutes if minute.rmssd_ms is not None for beat in minute.beats)
    coverage = min(1, series.measured_s / 60 / WINDOW_MINUTES)
    found = {"coverage": coverage} | variability(series.time_s, series.interval_ms)
    return {name: None if value is None else round(value, 2) for name, value in found.items()}
