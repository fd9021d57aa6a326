"""Breathing rate, from whatever rises and falls with it: a signal's baseline, the size of its beats, their spacing."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from restbeat.recording import Floats
from restbeat.signals.movement import STEP_S, Envelope
from restbeat.signals.series import BeatSeries, Trace

MIN_BREATHING_HZ = 0.1  # 6 breaths a minute; slower swings are drift
MAX_BREATHING_HZ = 0.7  # 42 a minute; faster ones may be a slow heart
FLAT_FROM_HZ = 0.2  # slower changes are mostly drift and pressure waves, and are played down
FFT_SIZE = 512  # steps: a window of 75 s, and room for the longest lag
HZ = fft.rfftfreq(FFT_SIZE, STEP_S) + 1e-9
BEAT_S = np.linspace(-0.2, 0.2, 64)  # where a beat's size is taken
MIN_STILL_S = 18.0  # about four breaths of a sleeper
MIN_CORRELATION_ALONE = 0.5  # one sign of breathing is believed alone if it repeats this well
MIN_COHERENCE = 0.5  # two signs are believed if they are this coherent
MIN_CORRELATION_SHARED = 0.15  # and what they share repeats at all
MIN_BREATHS = 3  # whole ones: the mean of fewer is too rough


def signs(time_s: Floats, trace: Trace, series: BeatSeries, envelope: Envelope) -> list[Floats]:
    """One channel's signs of breathing at these times: its baseline, its beats' size and their spacing."""
    known = np.isfinite(series.interval_ms)
    sizes = np.nan_to_num(trace.at(series.time_s[:, None] + BEAT_S) - trace.at(series.time_s)[:, None]).std(axis=1)
    return [
        np.interp(time_s, envelope.baseline.times_s, envelope.baseline.samples),
        np.interp(time_s, series.time_s, sizes),
        np.interp(time_s, series.time_s[known], series.interval_ms[known]),
    ]


def first_repeat(bins: NDArray[np.complex128], fastest_hz: float) -> tuple[NDArray[np.intp], Floats]:
    """For each row's transform, the shortest lag at which it repeats about as well as at any, and how well."""
    repeats = fft.irfft(np.abs(bins) ** 2)[:, : round(1 / MIN_BREATHING_HZ / STEP_S) + 2]
    middle = repeats[:, 1:-1]
    tops = np.where((middle > repeats[:, :-2]) & (middle >= repeats[:, 2:]), middle, 0) / (repeats[:, :1] + 1e-30)
    tops[:, : round(1 / fastest_hz / STEP_S) - 1] = 0
    lags = (tops >= 0.6 * tops.max(axis=1, keepdims=True)).argmax(axis=1)
    return lags + 1, tops[np.arange(len(tops)), lags]


def breathing_rate(rows: list[Floats], still: NDArray[np.bool_], heart_hz: float) -> float | None:
    """Breaths a minute from signs sampled every `STEP_S`, or None unless one clearly repeats or two agree."""
    if still.sum() < MIN_STILL_S / STEP_S:
        return None
    fastest_hz = min(MAX_BREATHING_HZ, 0.5 * heart_hz)
    band = 1 / ((1 + (MIN_BREATHING_HZ / HZ) ** 4) * (1 + (HZ / fastest_hz) ** 8) * np.maximum(HZ, FLAT_FROM_HZ))
    waves = fft.irfft(fft.rfft(np.diff(rows) * still[1:], FFT_SIZE) * band)[:, : len(still)]
    waves *= still / (np.sqrt(np.abs(ndimage.uniform_filter1d(waves**2, round(10 / STEP_S)))) + 1e-30)
    bins = fft.rfft(waves, FFT_SIZE)
    bins /= np.linalg.norm(bins, axis=1, keepdims=True) + 1e-30
    coherence = bins @ bins.conj().T
    common = np.linalg.eigh(coherence)[1][:, -1].conj() @ bins  # what the signs share, whatever their phases
    candidates = np.vstack([bins, common])
    lags, heights = first_repeat(candidates, fastest_hz)
    row = int(heights.argmax())
    if heights[row] < MIN_CORRELATION_ALONE:
        row = -1
        if heights[row] < MIN_CORRELATION_SHARED or np.abs(np.triu(coherence, 1)).max() < MIN_COHERENCE:
            return None
    lag = lags[row]
    wave = fft.irfft(candidates[row] * np.exp(-0.5 * (np.log(HZ * lag * STEP_S) / 0.35) ** 2))[: len(still)]
    rises = np.flatnonzero((wave[:-1] < 0) & (wave[1:] >= 0))
    lengths = np.diff(rises + wave[rises] / (wave[rises] - wave[rises + 1]))
    lengths = lengths[(np.diff(np.cumsum(~still)[rises]) == 0) & (lengths > 0.6 * lag) & (lengths < 1.6 * lag)]
    return 60 / float(lengths.mean() * STEP_S) if len(lengths) >= MIN_BREATHS else None
