"""Timing beats to a fraction of a sample, by aligning each one's waveform with their mean."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from restbeat.recording import Floats
from restbeat.signals.band_signals import Rows
from restbeat.signals.peaks import peak_offset
from restbeat.signals.series import median
from restbeat.signals.template import cut

# Before and after the beat, and how far it may move: under half a cycle of the wave, so that it keeps its lobe.
SPAN_S = {"bcg": (0.45, 0.75, 0.03), "pcg": (0.1, 0.05, 0.012), "ppg": (0.2, 0.3, 0.04)}


def align(wave: Rows, rate_hz: float, time_s: Floats, kind: str, period_s: float) -> tuple[Floats, Floats, int]:
    """The beats' times from the start of `wave`, their sizes against the mean beat, and the sign of its main wave."""
    before_s, after_s, reach_s = SPAN_S[kind]
    shrink = min(1, period_s / (before_s + after_s))
    before = round(before_s * shrink * rate_hz)
    after = round(after_s * shrink * rate_hz)
    reach = round(reach_s * rate_hz)
    length = before + after
    taper = np.sqrt(np.hanning(length + 2)[1:-1], dtype=np.float32)
    at = np.rint(time_s * rate_hz).astype(int)
    rows = np.arange(len(time_s))
    for _ in range(2 if kind == "pcg" else 1):  # sounds were found by their envelope, so their first mean is blurred
        pieces = cut(wave, at, before + reach, after + reach)
        shares = 1 / np.maximum(size := pieces.std(axis=1), median(size) + 1e-30)  # no loud beat outweighs the rest
        template = (shares @ pieces)[reach:-reach] / shares.sum()
        template -= template.mean()
        sums = sliding_window_view(pieces, length, axis=1) @ (template * taper)
        best = sums[:, 1:-1].argmax(axis=1) + 1
        at = at + best - reach
    left, top, right = (sums[rows, best + step].astype(float) for step in (-1, 0, 1))
    fraction = peak_offset(left, top, right)
    largest = int(np.abs(template).argmax())
    onto = (largest - before) / rate_hz if kind == "bcg" else 0
    sizes = (top - 0.25 * (left - right) * fraction) / (template @ (template * taper) + 1e-30)
    return (at + fraction) / rate_hz + onto, sizes, 1 if template[largest] > 0 else -1
