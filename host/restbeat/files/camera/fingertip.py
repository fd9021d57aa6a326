"""The pulse in the mean colour of a fingertip held on a camera."""

from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import laplace, uniform_filter

from restbeat.files.camera import frames
from restbeat.recording import Channel, Floats, Recording

GREEN_LEAD = 0.02  # the published methods use green, so another colour must be clearly steadier to replace it
MOST_WINDOWS = 200  # enough to choose a colour by, however long the recording
# RMS in the heart's band, as a share of the brightest colour. Compression alone makes a steady ripple, at each key
# frame, below the first figure, and an uneven one below the second. Real fingertips had 0.002 and more.
FAINTEST_STEADY, FAINTEST_UNEVEN = 0.0004, 0.0012
STEADY = 0.65  # periodicity
BEAT_LAGS = slice(int(0.3 * frames.RATE_HZ), int(1.7 * frames.RATE_HZ))  # 200 to 35 beats a minute
LEAST_CREDIBLE = 0.25  # share of the windows
MOST_DETAIL = 0.2  # how far a patch may stand out from its neighbours, as a share of the brightness; scenes exceed 0.4
ALIKE = 0.25  # share by which two colours' depths may differ under a lamp; in a finger they differ severalfold
EVEN_SKEW = 0.25  # skewness of the slope: 0 for a wave that rises as it falls, about 1 for a pulse


def from_colours(time_s: ArrayLike, rgb: ArrayLike, *, start: datetime | None = None) -> Recording:
    """A `ppg` channel from each frame's time and mean red, green and blue, of shape (frames, 3), on any scale.

    Times count from the earliest, which is at `start`. A colour that was not recorded is all NaN. The channel is the
    colour with the best pulse, negated, because blood darkens the picture. Dropped frames are gaps.
    """
    time_s = np.asarray(time_s, dtype=float)
    rgb = np.array(rgb, dtype=float)
    rgb[:, np.isnan(rgb).all(axis=0)] = 0
    timed = np.isfinite(time_s)
    time_s, kept = np.unique(time_s[timed], return_index=True)
    frames.check_times(time_s)
    time_s = time_s - time_s[0]
    rgb = rgb[timed][kept]
    colours = frames.Frames(time_s, rgb)
    windows = [window for _, window in colours.windows(max(frames.WINDOW_S / 2, time_s[-1] / MOST_WINDOWS))]
    best, problem = _choose(windows) if windows else (0, "no stretch of frames is long enough to look for one")
    sign = np.nan if problem else -1
    ppg = Channel(frames.RATE_HZ, colours.length, lambda first, stop: sign * colours.read(first, stop)[:, best])
    return Recording({"ppg": ppg}, start, [f"no pulse: {problem}"] if problem else [])


def _choose(windows: list[Floats]) -> tuple[int, str | None]:
    """The colour with the best pulse, and why even that is none, if so."""
    waves = [frames.heart_band(colours) for colours in windows]
    steadiness = np.array([_periodicity(wave) for wave in waves])
    depth = np.array([wave.std(axis=0) for wave in waves]) / (np.abs(windows).mean(axis=(0, 1)).max() or 1)
    credible = depth > np.where(steadiness > STEADY, FAINTEST_STEADY, FAINTEST_UNEVEN)
    best = int(np.argmax((steadiness * credible).mean(axis=0) + np.array([0, GREEN_LEAD, 0]) * credible.any(axis=0)))
    if credible[:, best].mean() < LEAST_CREDIBLE:
        return best, "the colours change no more than a camera's noise does"
    if np.mean([_flickers(colours) for colours in windows]) > 0.5:
        return best, "all colours brighten and fade alike, as under a flickering light"
    return best, None


def covers_lens(picture: NDArray[np.uint16]) -> bool:
    """Whether a picture is the red, featureless glow of a fingertip."""
    rows, columns = (max(1, side // 24) for side in picture.shape[:2])
    small = picture[::rows, ::columns].astype(float)
    red, green, blue = small.mean(axis=(0, 1))
    if red <= max(green, blue) or min(small.shape[:2]) < 6:
        return False
    cells = uniform_filter(small.sum(axis=-1), 2)[1::2, 1::2]
    return bool(np.quantile(abs(laplace(cells)[1:-1, 1:-1]), 0.9) < MOST_DETAIL * cells.mean())


def _flickers(colours: Floats) -> bool:
    """Blood absorbs each colour differently, and comes faster than it goes. A flickering lamp does neither."""
    brightest = colours[:, np.argsort(colours.mean(axis=0))[:0:-1]]
    if brightest.min() <= 0:
        return False
    first, second = frames.heart_band(np.log(brightest)).T
    slope = np.diff(first)
    alike = first.std() > FAINTEST_STEADY and abs(first @ second - first @ first) < ALIKE * (first @ first)
    return bool(alike and abs(np.mean(slope**3)) < EVEN_SKEW * slope.std() ** 3)


def _periodicity(waves: Floats) -> Floats:
    """For each column, how well it matches itself one beat later: 1 for a steady pulse, under 0.4 for noise."""
    size = len(waves)
    match = np.fft.irfft(np.abs(np.fft.rfft(waves, 2 * size, axis=0)) ** 2, axis=0)[:size]
    match /= np.arange(size, 0, -1)[:, None]
    return match[BEAT_LAGS].max(axis=0) / (match[0] + 1e-12)
