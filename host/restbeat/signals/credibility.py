"""Rejects beats that come from noise, a machine or a second sleeper. Template matching finds some in any signal."""

import numpy as np
from scipy import linalg

from restbeat.recording import Floats
from restbeat.signals.band_signals import BandSignals, levels
from restbeat.signals.series import median
from restbeat.signals.template import Fit, cut, fit_beats, remainder

MEMORY = 24  # samples from which noise is predicted: enough for a ringing frame, and less than any interval
LEAST_ODDS, ODDS_PER_S = 8.0, 0.1  # a longer window gives knocks more chances
UNBROKEN, CLEAN_PULSE = 0.95, 0.97  # so clean a pulse with so few breaks needs no rhythm
EVEN_ODDS = 0.9  # for each interval: the rhythm is fairly regular and has few breaks
# Spreads of interval and of size below which it is a machine. A paced heart keeps time, but breathing varies its size.
MACHINES = ((0.012, 0.045), (0.003, 0.1))
# The limits below lie just above what noise of many colours reached.
CLEAN = {"bcg": 0.9, "pcg": 0.85, "ppg": 0.98}
IRREGULAR_PULSE = 0.94  # the match of a pulse with no rhythm to speak for it: a railed sensor's spikes come close
DISTINCT = 24.0
REPEATS = {"bcg": (0.25, 0.6), "pcg": (0.26, 0.5), "ppg": (0.45, 0.75)}  # enough with half of DISTINCT, and alone
# A faint heart is told from a ringing frame by keeping its size and rate for long.
FAINT_REPEATS, FAINT_DISTINCT, FAINT_S = 0.18, 4.0, 40.0
FAINT_ODDS, ODDS_PER_SIZING = 0.85, 1.5  # for each interval; the more the sizes spread, the more it takes
EXPECTED = 0.1
# A tone repeats too, but can be predicted. Rocking lies below a BCG's usual pitch and a fan above it.
USUAL_PITCH_HZ, TONE_DISTINCT = (3.5, 9.0), (1.2, 8.0)
# A second heart: this match, repetition and odds for each beat in what the first leaves, and out of step with it.
OTHER_MATCH, OTHER_REPEATS, OTHER_ODDS, IN_STEP = 0.52, 0.21, 0.8, 0.6
OTHER_CLEAN, CLEAN_IN_STEP = 0.8, 0.8  # what is left of one heart matches less well, and keeps step


def distinctness(bands: BandSignals, fit: Fit) -> float:
    """The energy of the mean beat over the noise's variance, once all that rings or drifts is predicted away.

    Noise of any colour is white by then, and the best of it still scores only about 10.
    """
    wave = bands.loudness
    if bands.kind == "bcg":
        wave = np.diff(bands.wave, prepend=bands.wave[0])
        wave /= levels(np.abs(wave)[None])[0]
    wave = (wave * bands.usable).astype(float)
    products = np.correlate(np.append(wave, np.zeros(MEMORY)), wave)
    products[0] = 1.001 * products[0] + 1e-30
    news = np.convolve(wave, np.append(1, -linalg.solve_toeplitz(products[:-1], products[1:])))[: len(wave)]
    half = min(int(median(np.diff(fit.at)[fit.follows[1:]])), 90) // 2
    pieces = cut(news.clip(-4 * news.std(), 4 * news.std()).astype(np.float32), fit.at, half, half)
    return float(
        np.square(pieces.mean(axis=0)).sum() / (pieces.var(axis=0, ddof=1).mean() + 1e-30) - 2 * half / len(pieces)
    )


def rhythm_odds(fit: Fit) -> float:
    """Log odds that these are a heart's beats, however irregular, and not knocks that fall at random."""
    off = fit.off[fit.follows]
    spread = max(0.1, float(off.std()))
    heart = np.exp(-0.5 * (off / spread) ** 2 - off) / (spread * np.sqrt(2 * np.pi))
    knocks = 1.5 * np.exp(-1.5 * (np.exp(off) - 1 / 3))  # per period; two within a third of one are heard as one
    unexplained = np.sum(~fit.follows) - 1 + fit.strays
    return float(np.log(0.85 * heart / knocks + 0.15).sum() + unexplained * np.log(0.15))


def relative_spread(values: Floats) -> float:
    """The standard deviation as a share of the size, by medians."""
    return 1.48 * median(np.abs(values / (median(values) or 1) - 1))


def is_machine(bands: BandSignals, fit: Fit, time_s: Floats, sizes: Floats) -> bool:
    """Whether the beats are too even in time and size, given that noise spreads both."""
    intervals_s = np.diff(time_s)[fit.follows[1:]]
    timing, sizing = relative_spread(intervals_s), relative_spread(sizes)
    noise = np.sqrt(max(0, 1 / median(fit.match) - 1))
    if bands.kind == "ppg" or timing > MACHINES[0][0] + 0.01 * noise:
        return False
    if any(timing < even + 0.01 * noise and sizing < alike + 0.12 * noise for even, alike in MACHINES):
        return True
    # In more noise, a machine still keeps to one grid of times, from which a heart wanders.
    count = np.append(0, np.cumsum(np.rint(np.diff(time_s) / median(intervals_s))))
    wander_s = median(np.abs(time_s - np.polyval(np.polyfit(count, time_s, 1), count)))
    return bands.kind == "bcg" and wander_s < timing * median(intervals_s) and sizing < MACHINES[1][1] + 0.3 * noise


def is_tone(bands: BandSignals, fit: Fit) -> bool:
    pitch_hz = np.linalg.norm(np.diff(bands.wave)) / np.linalg.norm(bands.wave) * bands.rate_hz / (2 * np.pi)
    low, high = pitch_hz < USUAL_PITCH_HZ[0], pitch_hz > USUAL_PITCH_HZ[1]
    return bool(low or high) and distinctness(bands, fit) < TONE_DISTINCT[bool(high)]


def is_heart(bands: BandSignals, fit: Fit, time_s: Floats, sizes: Floats, expected_s: float | None) -> bool:
    """`time_s` and `sizes` are the aligned beats'. A period of `expected_s` counts in a faint rhythm's favour."""
    intervals_s, pulse = np.diff(time_s)[fit.follows[1:]], bands.kind == "ppg"
    odds, match, sizing = rhythm_odds(fit), median(fit.match), relative_spread(sizes)
    unbroken = pulse and fit.follows.mean() > UNBROKEN and match >= CLEAN_PULSE
    if odds < LEAST_ODDS + ODDS_PER_S * (time_s[-1] - time_s[0]) and not unbroken:
        return False
    some_repeats, ample_repeats = REPEATS[bands.kind]
    if fit.repeats >= ample_repeats or match >= CLEAN[bands.kind]:
        return bands.kind != "bcg" or not is_tone(bands, fit)
    if pulse and fit.repeats < some_repeats and match < IRREGULAR_PULSE:
        return False
    distinct, each = distinctness(bands, fit), odds / len(intervals_s)
    if distinct >= DISTINCT or (distinct >= DISTINCT / 2 and each >= EVEN_ODDS and fit.repeats >= some_repeats):
        return True
    expected = expected_s is not None and abs(median(intervals_s) / expected_s - 1) < EXPECTED
    steady = each >= FAINT_ODDS + ODDS_PER_SIZING * sizing
    faint = steady and fit.repeats >= FAINT_REPEATS and distinct >= FAINT_DISTINCT
    return not pulse and faint and (expected or intervals_s.sum() >= FAINT_S)


def has_rival(bands: BandSignals, fit: Fit) -> bool:
    """Whether another heart beats in what is left once these beats are taken out."""
    rest = remainder(bands, fit)
    other = fit_beats(rest) if median(rest.rhythm[2]) >= OTHER_REPEATS else None
    if other is None or median(other.match) < OTHER_MATCH or distinctness(bands, fit) < DISTINCT / 2:
        return False
    in_step = abs(np.exp(2j * np.pi * np.interp(other.at, fit.at, np.arange(len(fit.at)))).mean())
    if median(other.match) > max(OTHER_CLEAN, median(fit.match)):  # these beats have hopped between two hearts
        return bool(in_step < CLEAN_IN_STEP)
    return bool(in_step < IN_STEP) and rhythm_odds(other) >= OTHER_ODDS * len(other.at)
