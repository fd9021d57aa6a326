"""The chair study's method as published: Butterworth filters, peak picking, and a switch on the backrest pad."""

import numpy as np
from numpy.typing import NDArray

from restbeat.signals.filters import MAX_CORNER_SHARE, band_pass
from restbeat.signals.series import BeatSeries, Trace, nearest

BANDS_HZ = {"pcg": (20.0, 200.0), "bcg": (1.0, 10.0), "ppg": (0.7, 6.0)}  # the PPG's is the bed study's
# The paper gives neither the notch's width nor how it picks peaks. These are plain choices:
NOTCH_HALF_WIDTH_HZ = 2.0  # takes in the drift of the mains and of a board's clock
REFRACTORY_S = 0.4  # allows 150 bpm
TALL_PERCENTILE = 98  # the height of the beats, which one jolt does not raise
MIN_PEAK_HEIGHT = 0.4  # as a share of that


def filtered(trace: Trace, kind: str, mains_hz: float) -> Trace:
    samples = band_pass(trace.samples, trace.rate_hz, *BANDS_HZ[kind])
    if kind == "pcg" and mains_hz + 2 * NOTCH_HALF_WIDTH_HZ < MAX_CORNER_SHARE * trace.rate_hz:
        notch_hz = (mains_hz - NOTCH_HALF_WIDTH_HZ, mains_hz + NOTCH_HALF_WIDTH_HZ)
        samples -= band_pass(samples, trace.rate_hz, *notch_hz, order=4)  # what is left is that order's band-stop
    return Trace(np.where(np.isfinite(trace.samples), samples, np.nan), trace.rate_hz, trace.start_s)


def pick_peaks(trace: Trace, kind: str, mains_hz: float) -> BeatSeries:
    """Every tall peak is a beat. The method has no quality, so each gets its height against the tall ones."""
    from scipy.signal import find_peaks

    wave = np.nan_to_num(filtered(trace, kind, mains_hz).samples)
    tall = np.percentile(wave, TALL_PERCENTILE)
    if tall <= 0:
        return BeatSeries()
    at, _ = find_peaks(wave, MIN_PEAK_HEIGHT * tall, distance=max(1, REFRACTORY_S * trace.rate_hz))
    time_s = trace.start_s + at / trace.rate_hz
    whole = np.diff(np.cumsum(np.isnan(trace.samples))[at], prepend=-1) == 0
    interval_ms = np.where(whole, 1000 * np.diff(time_s, prepend=0), np.nan)
    return BeatSeries(time_s, interval_ms, quality=np.minimum(wave[at] / tall, 1))


def switch(channel_beats: dict[str, BeatSeries], back: Trace | None) -> tuple[BeatSeries, NDArray[np.str_]]:
    """The heart sound while `back` (1 where loaded) says so, else the first other channel less its mean lag."""
    measured = {name for name, series in channel_beats.items() if series.measured_s}
    names = [name for name in ("pcg", "bcg", "bcg2", "ppg") if name in measured][:2]
    if not names:
        return BeatSeries(), np.empty(0, np.str_)
    sound = channel_beats[names[0]]
    other = channel_beats[names[-1]]
    if len(names) == 1 or names[0] != "pcg" or back is None:
        return sound, np.full(len(sound.time_s), names[0])
    leaning = back.at(other.time_s) > 0
    lags = other.time_s[leaning] - nearest(sound.time_s, other.time_s[leaning])
    time_s = np.concatenate([sound.time_s, other.time_s[~leaning] - (lags.mean() if len(lags) else 0)])
    order = np.argsort(time_s)
    source = np.where(order < len(sound.time_s), *names)
    within = np.concatenate([sound.interval_ms, other.interval_ms[~leaning]])[order]
    handed_over = np.append(False, source[1:] != source[:-1])
    interval_ms = np.where(handed_over, np.maximum(1000 * np.diff(time_s[order], prepend=0), 1), within)
    quality = np.concatenate([sound.quality, other.quality[~leaning]])[order]
    return BeatSeries(time_s[order], interval_ms, quality), source
