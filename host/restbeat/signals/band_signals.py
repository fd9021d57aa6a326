"""The detector's input: each kind of sensor's frequency bands and envelopes, at about 100 Hz and of even amplitude."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from restbeat.recording import Floats
from restbeat.signals.filters import bridge
from restbeat.signals.rhythm import follow_period
from restbeat.signals.series import Trace

Rows = NDArray[np.float32]
Bands = tuple[tuple[float, float], ...]

RATE_HZ = 100
PAD_S = 2.0  # keeps the two ends of the circular transform apart
BLOCK = 20  # samples to a step of the level
BRIDGED_S = 0.05  # a loss this short, as at a board's garbage collection, hides no beat
FLAT_S = 1.0  # no living signal holds one value this long
# Hum and fans: where so few bins hold this share of 4 Hz of spectrum, those well above the rest are notched out.
LINE_FROM_HZ, LINE_BINS, LINE_SHARE, LINE_HEIGHT = 9.0, 6, 0.7, 5.0
NOTCH_HZ = 1.0  # to each side: wide enough that the window's ends leave no ringing
COMB_SHARE = 0.5  # in three such spans in a row, they are the harmonics of a very regular beat, which is judged whole
LOUDEST = 1.3  # bursts are limited to this many times the level of the beats around them
SYSTOLE_S = 0.5  # at most: the time from first to second heart sound repeats more exactly than the beats do
BCG_WAVE_HZ, PCG_WAVE_HZ = (1.5, 25.0), (20.0, 70.0)
BCG_BANDS_HZ = ((1.0, 3.0), (3.0, 6.0), (6.0, 12.0), (12.0, 22.0))
PCG_BANDS_HZ = ((22.0, 55.0), (55.0, 150.0))
PPG_BAND_HZ = (0.5, 8.0)


@lru_cache(maxsize=16)
def responses(bands_hz: Bands, span_s: float, count: int) -> Rows:
    """Each band's gain in the first `count` bins: Butterworths of order 2 below and 4 above, run both ways."""
    hz = np.arange(count, dtype=np.float32) / np.float32(span_s)
    below, above = np.square(np.square(hz / np.array(bands_hz, np.float32).T[..., None]))
    return below / ((1 + below) * (1 + above * above))


class Spectrum:
    """One transform of a trace, from which bands are had at `rate_hz`, which is close to `RATE_HZ`."""

    def __init__(self, trace: Trace) -> None:
        samples = bridge(trace.samples)
        size = fft.next_fast_len(len(samples) + round(PAD_S * trace.rate_hz), real=True)
        ease = (1 - np.cos(np.linspace(0, np.pi, size - len(samples)))) / 2
        edge = max(1, round(0.02 * trace.rate_hz))
        first, last = samples[:edge].mean(), samples[-edge:].mean()
        padded = np.concatenate([samples, last + (first - last) * ease]) - first
        self._bins = fft.rfft((padded / (np.abs(padded).max() or 1)).astype(np.float32))
        self._span_s = size / trace.rate_hz
        self._size = fft.next_fast_len(round(RATE_HZ * self._span_s), real=True)
        self._count = int(self._size * len(samples) / size)
        self.rate_hz = self._size / self._span_s

    def cut_lines(self, up_to_hz: float) -> None:
        first, width = round(LINE_FROM_HZ * self._span_s), round(4 * self._span_s)
        bins = self._bins[first : round(up_to_hz * self._span_s)]
        size = np.abs(bins[: len(bins) // width * width].reshape(-1, width))
        ordered = np.sort(size, axis=1)
        power = np.square(ordered)
        share = power[:, -LINE_BINS:].sum(axis=1) / (power.sum(axis=1) + 1e-30)
        lined = (share > LINE_SHARE) & ~ndimage.binary_opening(share > COMB_SHARE, np.ones(3))
        if lined.any():
            lines = lined[:, None] & (size > LINE_HEIGHT * ordered[:, width // 2, None])
            reach = round(NOTCH_HZ * self._span_s)
            notches = ndimage.maximum_filter1d(np.pad(lines.ravel(), (first, 2 * reach)), 2 * reach).astype(np.float32)
            self._bins[: len(notches)] *= 1 - smooth(notches, reach)[: len(self._bins)]

    def bands(self, bands_hz: Bands, finer: int = 1, slope: bool = False) -> NDArray[np.complex64]:
        """The analytic signal of each band, or of its slope, at `finer` times `rate_hz`."""
        bins = self._bins[: finer * self._size // 2]
        if slope:
            bins = bins * (1j * np.arange(len(bins), dtype=np.float32))
        gains = responses(bands_hz, round(self._span_s, 1), len(bins))
        return fft.ifft(bins * gains, finer * self._size, overwrite_x=True)[:, : finer * self._count]


@dataclass(frozen=True)
class BandSignals:
    """A trace split into the bands and envelopes that the detector works on.

    `rows` are what beats are matched on, `loudness` says where in its cycle a beat is, and `wave` times it.
    `wave` has `finer` samples to each of the others'. `polarity` has been applied to a pulse to make it point up.
    """

    kind: str
    rate_hz: float
    rows: Rows
    loudness: Rows
    usable: NDArray[np.bool_]
    wave: Rows
    finer: int = 1
    polarity: int = 1

    @property
    def usable_s(self) -> float:
        return np.count_nonzero(self.usable) / self.rate_hz

    @cached_property
    def power(self) -> Rows:
        return np.square(self.rows)

    @cached_property
    def bins(self) -> NDArray[np.complex64]:
        """The rows' transform, with room to slide a template past either end."""
        return fft.rfft(self.rows, 2 * fft.next_fast_len(self.rows.shape[1] // 2 + 50, real=True))

    @cached_property
    def rhythm(self) -> tuple[Floats, Floats, Floats]:
        return follow_period(self.rows, self.rate_hz, SYSTOLE_S if self.kind == "pcg" else 0)

    def part(self, first: int, stop: int) -> "BandSignals":
        cuts = {name: getattr(self, name)[..., first:stop] for name in ("rows", "loudness", "usable")}
        return replace(self, **cuts, wave=self.wave[first * self.finer : stop * self.finer])


def smooth(rows: Rows, width: int) -> Rows:
    return ndimage.uniform_filter1d(rows, width, axis=-1, mode="nearest")


def levels(envelopes: Rows) -> Rows:
    """For each row and sample, the height of the beats around it, which a short burst does not change."""
    count = envelopes.shape[1]
    blocks = np.add.reduceat(envelopes, np.arange(0, count, BLOCK), axis=1) / BLOCK
    tops = ndimage.maximum_filter1d(blocks, 9, axis=1)
    mirrored = np.concatenate([tops[:, 19::-1], tops, tops[:, :-21:-1]], axis=1)  # so that one pass serves every row
    usual = ndimage.median_filter(mirrored.ravel(), 41).reshape(mirrored.shape)[:, 20:-20]
    level = np.maximum(usual, ndimage.maximum_filter1d(blocks, 2, axis=1) / LOUDEST)
    return smooth(np.repeat(level, BLOCK, axis=1)[:, :count], BLOCK) + np.float32(1e-12)


def usable_samples(trace: Trace, count: int, rate_hz: float) -> NDArray[np.bool_]:
    """False where more than a few samples were lost, or the sensor was railed or dead."""
    usable = np.ones(count, bool)
    flat = np.append(False, trace.samples[1:] == trace.samples[:-1])
    for mask, longest_s in ((np.isnan(trace.samples), BRIDGED_S), (flat, FLAT_S)):
        if np.count_nonzero(mask) > longest_s * trace.rate_hz:
            runs_s = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2) / trace.rate_hz
            for start_s, end_s in runs_s[runs_s[:, 1] - runs_s[:, 0] > longest_s]:
                usable[int(start_s * rate_hz) : int(end_s * rate_hz) + 1] = False
    return usable


def band_signals(trace: Trace, kind: str) -> BandSignals:
    spectrum = Spectrum(trace)
    finer = polarity = 1
    if kind == "bcg":
        spectrum.cut_lines(RATE_HZ / 2)
        bands = spectrum.bands((BCG_WAVE_HZ, *(band for band in BCG_BANDS_HZ if band[0] < 0.4 * trace.rate_hz)))
        wave, sizes = bands[0].real, np.abs(bands[1:])
        gains = 1 / levels(sizes)
        sizes *= gains
        envelopes = smooth(np.array([sizes[1:3].sum(axis=0), sizes[-2:].sum(axis=0)]), 8)
        loudness = envelopes.sum(axis=0)
        rows = np.concatenate([bands[1:].real * gains, envelopes - smooth(envelopes, 150)])
    elif kind == "pcg":
        spectrum.cut_lines(260)
        finer = 4
        bands = spectrum.bands((PCG_WAVE_HZ, *(band for band in PCG_BANDS_HZ if band[0] < 0.4 * trace.rate_hz)), finer)
        wave, sizes = bands[0].real, smooth(np.abs(bands[1:]), 10)[:, ::finer]
        envelopes = np.sqrt(np.maximum(sizes / levels(sizes), 0))  # the root evens out the two sounds' loudness
        rows = envelopes - smooth(envelopes, 150)
        loudness = smooth(rows.mean(axis=0), 5)
    else:
        slope = spectrum.bands((PPG_BAND_HZ,), slope=True)
        rows = slope.real / levels(np.abs(slope))
        polarity = 1 if np.mean(rows * rows * rows) > 0 else -1  # a pulse rises faster than it falls
        rows *= polarity
        wave = loudness = rows[0]
    usable = usable_samples(trace, rows.shape[1], spectrum.rate_hz)
    return BandSignals(kind, spectrum.rate_hz, rows * usable, loudness, usable, wave, finer, polarity)
