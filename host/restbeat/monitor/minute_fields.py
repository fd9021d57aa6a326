"""Computes the values of a minute's fields, such as heart rate, breathing and movement, from its window's beats.

Times count from the start of the minute.
"""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from restbeat.monitor import hrv
from restbeat.monitor.minute import Beat
from restbeat.monitor.window import SignalLevels, Window
from restbeat.signals.breathing import breathing_rate, signs
from restbeat.signals.movement import STEP_S
from restbeat.signals.outliers import find_outliers, find_outliers_as_published, interpolate
from restbeat.signals.series import BeatSeries, nearest
from restbeat.signals.variability import spread

MIN_MEASURED_S = 10.0  # of intervals, for a heart rate to stand for even a part of a minute
MIN_COVERAGE = 0.3  # share of the minute under intervals, for the rate to stand for all of it
MIN_PRESENT_S = 5.0  # of load or of beats: less may be a hand on the bed, or chance
MIN_OCCUPIED_SHARE = 0.3  # of a minute at a person's signal level, to stand in for beats and pads
MIN_MOVEMENT = 0.1  # share of a minute from which movement is the likely reason for a missing figure
MIN_SIGNAL_SHARE = 0.5  # of a minute: with fewer samples, their loss is the likely reason
MAX_BEAT_SHIFT_S = 0.2  # two windows may time one beat on different waves of it; further apart, they are two beats
BREATHING_FROM_S = -5  # a breath that began just before the minute still counts


def minute_beats(window: Window, last_beat_s: float | None) -> list[Beat]:
    """The minute's beats, carrying on from the last one given, so that none is lost or doubled at the join."""
    series, source = window.combined
    if not len(series.time_s):
        return []
    rule = find_outliers_as_published if window.settings.detector == "classic" else find_outliers
    outliers = rule(series, window.settings.outlier_tolerance)
    interval_ms = interpolate(series, outliers)

    time_s = series.time_s
    from_s = 0.0
    carried = False
    if last_beat_s is not None:
        shift_s = last_beat_s - float(nearest(time_s, np.array(last_beat_s)))
        carried = abs(shift_s) < MAX_BEAT_SHIFT_S
        time_s = time_s + carried * shift_s
        from_s = max(-MAX_BEAT_SHIFT_S, last_beat_s + MAX_BEAT_SHIFT_S)
    inside = np.flatnonzero((time_s >= from_s) & (time_s < 60))
    if len(inside) and not (carried and abs(time_s[inside[0] - 1] - (last_beat_s or 0)) < 1e-6):
        interval_ms[inside[0]] = np.nan

    known = np.isfinite(interval_ms)
    columns = (
        time_s,
        np.where(known, interval_ms.round(1), np.array(None)),
        source,
        series.quality.round(2),
        outliers & known,
    )
    rows = zip(*(column[inside].tolist() for column in columns), strict=True)
    return [
        Beat(time_s=at_s, interval_ms=length_ms, source=channel, quality=quality, interpolated=replaced)
        for at_s, length_ms, channel, quality, replaced in rows
    ]


def breaths_per_min(window: Window, measured: BeatSeries, sampled: NDArray[np.bool_]) -> float | None:
    """The breathing rate: from the channel that measured most, with the baselines of the others."""
    beats = {name: series for name, series in window.channel_beats.items() if series.measured_s}
    best, *others = (
        signs(window.time_s, window.heart_traces[name], beats[name], window.envelopes[name])
        for name in sorted(beats, key=lambda name: -beats[name].measured_s)
    )
    rows = [*best, *(other[0] for other in others)]
    still = ~window.moving & sampled & (window.time_s > BREATHING_FROM_S)
    return breathing_rate(rows, still, 1000 / float(np.nanmean(measured.interval_ms)))


def minute_figures(
    window: Window, beats: list[Beat], span_s: tuple[float, float], usual: SignalLevels
) -> dict[str, Any]:
    """Every field but the pressure's, for the part `span_s` of the minute that lies inside the recording."""
    inside = (window.time_s > span_s[0]) & (window.time_s < span_s[1])
    sampled = np.zeros(len(inside), bool)  # where any heart channel has samples
    for trace in window.heart_traces.values():
        sampled |= window.known(trace)
    pad_sampled = any((window.known(pad) & inside).any() for pad in window.pads.values())
    if not (sampled & inside).any() and not pad_sampled:
        return {"note": "no signal"}

    measured = hrv.measured(beats)
    coverage = min(1.0, measured.measured_s / (span_s[1] - span_s[0]))
    movement = float(window.moving[inside].mean())
    loaded_s = window.pad_loaded(window.time_s[inside]).sum() * STEP_S
    rejection = next((series.rejection for series in window.channel_beats.values() if series.rejection), None)
    occupied = max(loaded_s, measured.measured_s) >= MIN_PRESENT_S or (rejection and not window.settings.require_pad)
    if not occupied and window.occupied_by_level(usual)[inside].mean() < MIN_OCCUPIED_SHARE:
        if not window.pads and (sampled & inside).sum() * STEP_S < 2 * MIN_MEASURED_S:
            return {"note": "no signal"}
        return {"present": False, "coverage": 0.0, "note": "nobody there"}

    figures: dict[str, Any] = {"present": True, "movement": round(movement, 2), "coverage": round(coverage, 2)}
    if measured.measured_s < MIN_MEASURED_S or coverage < MIN_COVERAGE:
        return figures | {"note": rejection or _why_no_rate(sampled[inside].mean(), movement)}

    vitals = spread(measured.interval_ms) | {"breaths_per_min": breaths_per_min(window, measured, sampled)}
    missing = {"rmssd_ms": "too few beats in a row", "breaths_per_min": "no clear breathing"}
    return figures | {
        "hr_bpm": round(60_000 / float(np.nanmean(measured.interval_ms)), 2),
        **{name: None if value is None else round(value, 1) for name, value in vitals.items()},
        "source": Counter(beat.source for beat in beats).most_common(1)[0][0],
        "note": "; ".join(why for name, why in missing.items() if vitals[name] is None) or None,
    }


def _why_no_rate(signal_share: float, movement: float) -> str:
    if signal_share < MIN_SIGNAL_SHARE:
        return "no signal"
    if movement >= MIN_MOVEMENT:
        return "moving"
    return "no clear heartbeat"
