"""The default beat detector, for BCG, PCG and PPG. docs/methods.md explains it."""

import numpy as np
from scipy import ndimage

from restbeat.recording import Floats
from restbeat.signals import rhythm
from restbeat.signals.band_signals import BandSignals, band_signals
from restbeat.signals.credibility import FAINT_REPEATS, has_rival, is_heart, is_machine
from restbeat.signals.series import BeatSeries, Trace, median
from restbeat.signals.template import Fit, fit_beats
from restbeat.signals.timing import align

SHORTEST_S = 6.0
SLOWEST_HZ = {"bcg": 15, "pcg": 60, "ppg": 8}  # sampling rates
# Quality is a half at this match, where real recordings' intervals are off by some 10 ms.
HALF_QUALITY = {"bcg": 0.6, "pcg": 0.6, "ppg": 0.9}
POOREST = {"bcg": 0.35, "pcg": 0.45, "ppg": 0.18}  # of the usual quality: poorer beats are dropped
JOLT, FAINTEST = 4.0, 0.1  # of the usual size: larger is a jolt, and smaller the noise of an empty bed
SHORTEST_RUN = 3  # beats: fewer in a row are chance
POOREST_RUN = 0.6  # of a good beat's quality, for the mean of a run
UNSURE = 0.83  # with a poorer match than this, a change of rate is more likely a slip than the heart's
POOR, SLIPPING = 0.76, 0.115  # so poor a match with this spread of intervals is a chain that slips between lobes
RIVAL_S = 45.0  # it takes this long to tell a second heart
# An irregular rhythm is tried where the match is not hopeless and many beats stray, or little repeats and is covered.
HOPELESS, STRAYS, RHYTHMIC, COVERED = 0.6, 0.2, 0.5, 0.8
MUCH_MORE, MOSTLY = 1.15, 0.6  # it is taken if it finds this many times the beats, over this share of the time
POSTURE_S = 12.0  # a stretch this long that the template does not fit gets one of its own
SAME_RATE = 0.18  # a stretch whose rate differs by more may be another sleeper's
TWO_HEARTS, MACHINE = BeatSeries(rejection="two heartbeats"), BeatSeries()


def upper_quartile(values: Floats) -> float:
    return float(np.sort(values)[-len(values) // 4])


def trusted(bands: BandSignals, fit: Fit | None, expected_s: float | None) -> BeatSeries:
    """The beats of `fit` that can be trusted, timed from the start of `bands`."""
    if fit is None:
        return BeatSeries()
    period_s = median(np.diff(fit.at)[fit.follows[1:]]) / bands.rate_hz
    time_s, sizes, sign = align(bands.wave, bands.rate_hz * bands.finer, fit.at / bands.rate_hz, bands.kind, period_s)
    if is_machine(bands, fit, time_s, sizes):
        return MACHINE
    if not is_heart(bands, fit, time_s, sizes, expected_s):
        return BeatSeries()
    quality = 1 / (1 + ((1 - fit.match) / (1 - HALF_QUALITY[bands.kind])) ** 2)
    good = upper_quartile(quality)
    kept = quality >= POOREST[bands.kind] * median(quality)
    if bands.kind != "ppg" and median(fit.match) < UNSURE:
        if bands.kind == "bcg" and time_s[-1] - time_s[0] > RIVAL_S and has_rival(bands, fit):
            return TWO_HEARTS
        kept &= np.abs(ndimage.median_filter(np.diff(time_s, prepend=0), 9, mode="mirror") / period_s - 1) < SAME_RATE
    if bands.kind == "bcg":
        kept &= sizes < JOLT * ndimage.median_filter(sizes, 9, mode="mirror")
        kept &= sizes > FAINTEST * median(sizes[quality >= good])
    whole = np.diff(np.cumsum(~bands.usable)[fit.at], prepend=0) == 0
    follows = fit.follows & whole & kept & np.roll(kept, 1)
    run = np.cumsum(~follows)
    interval_ms = np.where(follows, 1000 * np.diff(time_s, prepend=0), np.nan)
    series = BeatSeries(time_s, interval_ms, quality, sign if bands.kind == "bcg" else bands.polarity)
    lengths = np.bincount(run)[run]
    sound = np.bincount(run, quality)[run] / lengths >= POOREST_RUN * good
    series = series.where(kept & sound & (lengths >= SHORTEST_RUN))
    poor = bands.kind == "bcg" and median(fit.match) < POOR and series.measured_s
    if poor and np.nanstd(np.log(series.interval_ms)) > SLIPPING:
        return BeatSeries(rejection="no clear heartbeat")
    return series


def find_in(bands: BandSignals, expected_s: float | None) -> BeatSeries:
    """The beats of one shape: as a regular rhythm and, where that leaves much out, as an irregular one."""
    fit = fit_beats(bands)
    series = trusted(bands, fit, expected_s)
    faint = bands.kind == "bcg" and FAINT_REPEATS <= median(bands.rhythm[2]) < RHYTHMIC
    if faint and not (series.measured_s or series.rejection or series is MACHINE):
        # The first beat may have been a poor one.
        series = trusted(bands, fit_beats(bands, attempt=1), expected_s)
    if fit is None:
        uneven = median(bands.rhythm[2]) > RHYTHMIC  # a pattern of several beats repeats, as in bigeminy
    else:
        broken = fit.repeats < RHYTHMIC or fit.follows.mean() < COVERED
        missed = fit.strays > STRAYS * len(fit.at) or (broken and series.measured_s < COVERED * bands.usable_s)
        uneven = missed and median(fit.match) >= HOPELESS and not series.rejection and series is not MACHINE
    other = trusted(bands, fit_beats(bands, regular=False), None) if uneven else BeatSeries()
    better = other.quality.sum() > MUCH_MORE * series.quality.sum() and other.measured_s > MOSTLY * bands.usable_s
    if better and fit and bands.kind == "bcg" and bands.usable_s > RIVAL_S and has_rival(bands, fit):
        return TWO_HEARTS  # whose beats, taken together, are irregular
    return other if better else series


def unexplained(series: BeatSeries, end_s: float) -> tuple[float, float]:
    """The longest stretch in which the beats are missing or much poorer than elsewhere."""
    time_s = np.arange(0, end_s, 0.25)
    good = series.quality_at(time_s) >= 0.75 * upper_quartile(series.quality)
    edges = np.concatenate([[0], time_s[ndimage.uniform_filter1d(good.astype(float), 33) > 0.65], [end_s]])
    longest = np.diff(edges).argmax()
    return edges[longest], edges[longest + 1]


def spliced(series: BeatSeries, part: BeatSeries) -> BeatSeries:
    """`series` with `part` in place of its own beats there."""
    early = series.where(series.time_s < part.time_s[0] - rhythm.SHORTEST_S)
    late = series.where(series.time_s > part.time_s[-1] + rhythm.SHORTEST_S)
    columns = zip(*((each.time_s, each.interval_ms, each.quality) for each in (early, part, late)), strict=True)
    time_s, interval_ms, quality = map(np.concatenate, columns)
    return BeatSeries(time_s, interval_ms, quality, series.polarity)


def find_beats(trace: Trace, kind: str, expected_s: float | None = None) -> BeatSeries:
    """The beats in 10 to 90 s of a `bcg`, `pcg` or `ppg` trace, or none where there is no credible heart.

    `expected_s` is the interval that was heard just before, if any.
    """
    if len(trace.samples) < SHORTEST_S * trace.rate_hz or trace.rate_hz < SLOWEST_HZ[kind]:
        return BeatSeries()
    bands = band_signals(trace, kind)
    series = find_in(bands, expected_s)
    if not series.measured_s:
        return BeatSeries(rejection=series.rejection)
    start_s, end_s = unexplained(series, len(bands.usable) / bands.rate_hz)
    if end_s - start_s >= POSTURE_S:
        first = int(start_s * bands.rate_hz)
        other = find_in(bands.part(first, int(end_s * bands.rate_hz)), None).shifted(first / bands.rate_hz)
        there = series.between(start_s, end_s)
        if (
            other.quality_weighted_s > there.quality_weighted_s
            and abs(other.period_s / series.period_s - 1) < SAME_RATE
        ):
            series = spliced(series, other)
    return series.shifted(trace.start_s)
