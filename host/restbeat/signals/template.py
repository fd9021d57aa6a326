"""Template matching: learn what a stretch's beat looks like, and find it. Matching and chaining take turns."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from restbeat.recording import Floats
from restbeat.signals.band_signals import BandSignals, Rows, smooth
from restbeat.signals.rhythm import BREAK_COST, SHORTEST_S, chain
from restbeat.signals.series import median, nearest

Indices = NDArray[np.intp]

SPAN_S = {"bcg": (0.25, 0.45), "pcg": (0.12, 0.45), "ppg": (0.15, 0.2)}  # of a template, before and after the beat
SYSTOLE_AT_60_S = 0.33  # from first to second heart sound; it goes with the root of the period
EVEN_GAPS_S = 0.03
AUDIBLE = 0.3  # of the louder sound: a fainter first sound is not worth timing
PASSES = 3
SETTLED = 0.85  # where nine beats in ten match this well, the last pass would change nothing
EVEN_ODDS = 0.6  # of the usual match: as likely a beat as not
CLEAR = 0.85  # of the usual match: a beat, whatever the rhythm
IRREGULAR = 0.15  # spread of intervals from which they are taken to have no period
DISTINCT = 0.75  # the usual match from which beats can be told without a period
FIRST_SPREAD, NARROWEST_SPREAD, WIDEST_SPREAD = 0.06, 0.03, 0.3
# A template that the next beat of an irregular rhythm seldom reaches into. One of sound must hold both sounds.
SHORT_S = {"bcg": 0.4, "pcg": 0.55, "ppg": 0.4}
SMALL_PULSE = 0.15  # of the usual energy: down to this, a pulse is judged by its shape alone
FEWEST_BEATS = 5


@dataclass(frozen=True)
class Fit:
    """Beats at samples `at`. `match` is 1 where the signal is the template; `off` is log(interval / period).

    `repeats` is how well the signal repeats at its period, and `strays` counts clear matches that are not beats.
    """

    at: Indices
    follows: NDArray[np.bool_]
    match: Floats
    off: Floats
    repeats: float
    strays: int


def cut(rows: Rows, at: Indices, before: int, after: int) -> Rows:
    """The pieces around `at`, along a new last axis but one."""
    index = at[:, None] + np.arange(-before, after)
    pieces = rows.take(index, axis=-1, mode="clip")
    pieces[..., (index < 0) | (index >= rows.shape[-1])] = 0
    return pieces


def anchor(bands: BandSignals, at: Indices, period: int) -> Indices:
    """Move the beats to the loudest point of their cycle or, for sound, to the one that a systole follows."""
    half = period // 2
    cycle = cut(bands.loudness, at, half, period - half).mean(axis=0)
    top = cycle.argmax()
    if bands.kind == "pcg":
        gap = (np.arange(period) - top) % period
        apart = np.minimum(gap, period - gap)
        systole = (apart > min(0.2 * bands.rate_hz, 0.35 * period)) & (apart < 0.5 * bands.rate_hz)
        other = np.where(systole, cycle, -np.inf).argmax()
        expected = SYSTOLE_AT_60_S * np.sqrt(period * bands.rate_hz)
        later = abs(gap[other] - expected) - abs(period - gap[other] - expected)
        if abs(later) < EVEN_GAPS_S * bands.rate_hz:  # the first sound is the deeper
            depth = smooth(cut(bands.rows[0] - bands.rows[-1], at, half, period - half).mean(axis=0), 7)
            later = depth[other] - depth[top]
        audible = cycle[other] - cycle.min() > AUDIBLE * (cycle[top] - cycle.min())
        top = other if later > 0 and audible else top
    return at + top - half


def matches(bands: BandSignals, at: Indices, before: int, after: int) -> Rows:
    """At each sample, how like the mean of the beats `at` the rows are. Rows weigh by how alike those beats are."""
    count, size = bands.rows.shape[1], 2 * (bands.bins.shape[1] - 1)
    pieces = cut(bands.rows, at, before, after)
    template = pieces.mean(axis=1)
    power = np.square(template).mean(axis=1)
    total = np.einsum("rbs,rbs->r", pieces, pieces) / pieces[0].size
    weights = 1 / (total - 0.9 * power + 1e-9) if len(at) > 1 else np.ones_like(power)
    kernel = fft.rfft(template[:, ::-1] * (weights[:, None] / (before + after)), size)
    product = fft.irfft(np.einsum("rf,rf->f", bands.bins, kernel))[after - 1 : after - 1 + count]
    own = weights @ power
    local = ndimage.uniform_filter1d(weights @ bands.power, before + after, origin=before - (before + after) // 2)
    if bands.kind == "ppg":  # a pulse after a short interval is small, and still a pulse
        return product / np.sqrt(own * np.maximum(local, SMALL_PULSE * own) + 1e-9)
    return 2 * product / (own + local + 1e-9)


def clear_peaks(match: Rows, peaks: Indices, usual: float, rate_hz: float) -> Indices:
    """The peaks that are beats whatever the rhythm: high, and with no higher one too close to be another beat."""
    peaks = peaks[match[peaks] > CLEAR * usual]
    reach = round(SHORTEST_S * rate_hz)
    return peaks[match[peaks] >= cut(match, peaks, reach, reach).max(axis=1)]


def fit_beats(bands: BandSignals, regular: bool = True, attempt: int = 0) -> Fit | None:
    """Unless `regular`, the signal's period is passed over and the template kept short, so that any rhythm fits.

    The first template is a beat from the frame that repeats best or, at a later `attempt`, the next best.
    """
    rate_hz = bands.rate_hz
    frames, periods, repeats = bands.rhythm
    best = ndimage.uniform_filter1d(repeats, 3, mode="nearest").argsort()[::-1].take(2 * attempt, mode="wrap")
    first = int(frames[best] - periods[best] / 2)
    at = np.array([first + bands.loudness[first : first + int(periods[best])].argmax()])
    middles, spread = frames, FIRST_SPREAD if regular else WIDEST_SPREAD
    for turn in range(PASSES):
        period = median(periods)
        shrink = min(1, (0.9 * period / rate_hz if regular else SHORT_S[bands.kind]) / sum(SPAN_S[bands.kind]))
        at = anchor(bands, at, int(period)) if turn == 1 else at
        match = matches(bands, at, *(round(s * shrink * rate_hz) for s in SPAN_S[bands.kind]))
        peaks = 1 + np.flatnonzero((match[1:-1] > np.maximum(match[:-2], 0.1)) & (match[1:-1] >= match[2:]))
        if len(peaks) < FEWEST_BEATS:
            return None
        heights = match[peaks].astype(float)
        expected = min(len(peaks), max(2, round(bands.usable_s * rate_hz / period)))
        usual = np.sort(heights)[-expected // 3] if turn < PASSES - 1 else median(match[at])
        peaks, heights = peaks[heights > 0.3 * usual], heights[heights > 0.3 * usual]
        if spread > IRREGULAR and usual > DISTINCT and len(clear := clear_peaks(match, peaks, usual, rate_hz)) > 2:
            gaps = np.diff(clear).astype(float)
            middles, periods = (
                clear[1:].astype(float),
                ndimage.uniform_filter1d(np.minimum(gaps, 1.7 * median(gaps)), 20),
            )
        scatter = max(0.1, 0.03 + 0.3 * (1 - usual))
        odds = (np.minimum(heights, usual + scatter) - EVEN_ODDS * usual) * 0.5 * usual / scatter**2
        likely = odds > -BREAK_COST - 1  # the rest cost more than a break in the chain would
        peaks, heights = peaks[likely], heights[likely]
        if len(peaks) < FEWEST_BEATS:
            return None
        taken, follows = chain(peaks, odds[likely], np.interp(peaks, middles, periods), spread, rate_hz)
        if follows.sum() < FEWEST_BEATS:
            return None
        at = peaks[taken]
        off = np.where(follows, np.log(np.diff(at, prepend=0) / np.interp(at, middles, periods)), 0)
        spread = min(WIDEST_SPREAD, max(NARROWEST_SPREAD, 2 * median(np.abs(off[follows]))))
        if turn and spread < IRREGULAR and np.sort(match[at])[len(at) // 10] > SETTLED:
            break
    clear = peaks[heights > CLEAR * median(match[at])]
    strays = np.count_nonzero(np.abs(clear - nearest(at, clear)) >= SHORTEST_S * rate_hz)
    return Fit(at, follows, match[at].astype(float), off, median(np.interp(at, frames, repeats)), int(strays))


def remainder(bands: BandSignals, fit: Fit) -> BandSignals:
    """The bands with the mean beat taken out at every beat."""
    before, after = (round(s * bands.rate_hz) for s in SPAN_S[bands.kind])
    inside = fit.at[(fit.at >= before) & (fit.at + after <= len(bands.usable))]
    rows = bands.rows.copy()
    template = cut(rows, inside, before, after).mean(axis=1)
    for at in inside:
        rows[:, at - before : at + after] -= template
    return replace(bands, rows=rows, loudness=rows[-2:].sum(axis=0))
