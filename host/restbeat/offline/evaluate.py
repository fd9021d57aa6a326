"""Checks measured beat intervals against an ECG's, for each channel alone and combined, as the chair study did."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from restbeat.errors import InputError
from restbeat.monitor import Settings
from restbeat.monitor.hrv import measured
from restbeat.offline.analyze import measure
from restbeat.recording import HEART_CHANNELS, Channel, Floats, Recording
from restbeat.signals.ecg import find_r_waves
from restbeat.signals.series import BeatSeries, Trace

DELAYS_S = np.arange(-0.1, 0.8, 0.05)  # by which a channel's beats may trail the R waves
MAX_RR_S = 3.0  # longer is a gap in the reference
MIN_ECG_HZ = 80  # comfortably over twice the top of the band in which R waves are found
MIN_REFERENCE_INTERVALS = 2  # with fewer, the reference counts as having no beats
PIECE_S = 60  # of the ECG read at a time
MARGIN_S = 2  # on each side of a piece, for the filter to settle and for a beat at its edge


class Accuracy(NamedTuple):
    """A channel's result: the mean of |interval - RR| / RR, and the share of RR intervals that were measured."""

    error_pct: float | None
    coverage_pct: float


def r_waves(ecg: Channel) -> Floats:
    if ecg.rate_hz < MIN_ECG_HZ:
        raise InputError(f"the ecg has {ecg.rate_hz:g} samples a second, and a reference needs {MIN_ECG_HZ}")
    found = []
    for start_s in range(0, int(ecg.length / ecg.rate_hz) + 1, PIECE_S):
        first = max(0, round((start_s - MARGIN_S) * ecg.rate_hz))
        stop = min(round((start_s + PIECE_S + MARGIN_S) * ecg.rate_hz), ecg.length)
        time_s = find_r_waves(Trace(ecg.read(first, stop), ecg.rate_hz, first / ecg.rate_hz))
        found.append(time_s[(time_s >= start_s) & (time_s < start_s + PIECE_S)])
    return np.concatenate(found)


def interval_errors(series: BeatSeries, reference_s: Floats) -> tuple[NDArray[np.intp], Floats]:
    """The RR interval that each interval's middle falls on, after the delay that fits best, and the error in %."""
    rr_ms = 1000 * np.diff(reference_s, prepend=np.nan, append=np.nan)
    rr_ms[rr_ms >= 1000 * MAX_RR_S] = np.nan
    pairings = []
    for delay_s in DELAYS_S:
        index = np.searchsorted(reference_s, series.time_s - series.interval_ms / 2000 - delay_s)
        pairings.append((index, 100 * np.abs(series.interval_ms / rr_ms[index] - 1)))
    return min(pairings, key=lambda pairing: _mean_error(pairing[1]))


def _mean_error(errors: Floats) -> float:
    return float(np.nanmean(errors)) if np.isfinite(errors).any() else np.inf


def compare(series: BeatSeries, reference_s: Floats) -> Accuracy:
    index, errors = interval_errors(series, reference_s)
    paired = np.isfinite(errors)
    covered = len(np.unique(index[paired])) / np.count_nonzero(np.diff(reference_s) < MAX_RR_S)
    error_pct = float(errors[paired].mean()) if paired.any() else None
    return Accuracy(error_pct=error_pct, coverage_pct=100 * float(covered))


def evaluate(recording: Recording, reference_s: Floats | None, settings: Settings) -> dict[str, Accuracy]:
    """The accuracy of each heart channel, and of their `complement`.

    `reference_s` has the true beats, in seconds from the first sample. With None they are found in the ECG.
    """
    if reference_s is None:
        if "ecg" not in recording.channels:
            raise InputError(
                "the recording has no ecg channel: name it with --channel ecg=COLUMN, or give --beats FILE"
            )
        reference_s = r_waves(recording.channels["ecg"])
    reference_s = reference_s[reference_s < recording.duration_s]
    if np.count_nonzero(np.diff(reference_s) < MAX_RR_S) < MIN_REFERENCE_INTERVALS:
        raise InputError("the reference has no beats during the recording")
    choices = {name: {name: recording.channels[name]} for name in HEART_CHANNELS if name in recording.channels}
    results = {}
    for name, channels in (choices | {"complement": recording.channels}).items():
        own = settings if name == "complement" else replace(settings, require_pad=False)
        minutes = measure(Recording(channels, recording.start), own, progress=True, brief=True)
        series = measured(beat for minute in minutes for beat in minute.beats)
        results[name] = compare(series.shifted(-recording.zero_s), reference_s)
    return results
