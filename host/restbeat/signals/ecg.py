"""R waves in a reference ECG. They are only used to judge the other channels."""

import numpy as np
from scipy import ndimage, signal

from restbeat.recording import Floats
from restbeat.signals.filters import band_pass
from restbeat.signals.peaks import peak_offset
from restbeat.signals.series import Trace

QRS_BAND_HZ = (8.0, 30.0)  # above the P and T waves, below mains hum
QRS_S = 0.08  # the usual length of a complex
REFRACTORY_S = 0.25  # allows 240 bpm
MIN_QRS_ENERGY = 0.25  # of the usual complex's energy: T waves stay under it


def find_r_waves(trace: Trace) -> Floats:
    """The times of the QRS complexes' main peaks, whichever way they point, to a fraction of a sample."""
    wave = band_pass(trace.samples, trace.rate_hz, *QRS_BAND_HZ)
    width = max(2, round(QRS_S * trace.rate_hz))
    energy = ndimage.uniform_filter1d(wave**2, width)
    usual = np.median(ndimage.maximum_filter1d(energy, round(2 * trace.rate_hz)))
    at, _ = signal.find_peaks(energy, MIN_QRS_ENERGY * usual + 1e-30, distance=max(1, REFRACTORY_S * trace.rate_hz))
    around = at[(at > width) & (at < len(wave) - width - 1), None] + np.arange(-width, width + 1)
    if not len(around):
        return np.empty(0)
    wave *= 1 if np.median(wave[around].max(axis=1) + wave[around].min(axis=1)) > 0 else -1
    at = around[np.arange(len(around)), wave[around].argmax(axis=1)]
    return trace.start_s + (at + peak_offset(wave[at - 1], wave[at], wave[at + 1])) / trace.rate_hz
