"""Reading stored signals as a `Recording`: runs, each with its own clock fit, go on to each channel's even grid."""

import math
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, tzinfo
from functools import partial

import numpy as np

from restbeat.recording import Channel, Floats, Recording
from restbeat.signals.resampling import MAX_STEP_SAMPLES, resample
from restbeat.store.raw_format import SAME_TIME_SAMPLES, Head, Record

Scale = tuple[float, float] | None  # gain and offset, if all of a channel's runs are whole counts that share them
Finder = Callable[[float, float], Iterable[Record]]

SNAP_SAMPLES = math.ulp(0)  # only a sample exactly on the grid is kept beside a gap
ROUNDING_S = 1e-6  # Unix seconds as floats are good to about a microsecond


def as_recording(
    heads: Iterable[Head], find: Finder, start_s: float, end_s: float, zone: tzinfo | None
) -> Recording | None:
    """The span as a recording that is read on demand, or None if it has no samples.

    `heads` are those of the span, in order; `find` gives the records of any part of it.
    """
    zero_s = None
    rates_hz: dict[str, float] = {}
    ends_s: dict[str, float] = {}
    scales: dict[str, Scale] = {}
    for head in heads:
        if zero_s is None:  # whole seconds from a replay's own start keep its samples on the grid
            origin_s = 0.0 if head.fitted else head.zero_s
            zero_s = origin_s + math.floor(max(head.start_s, start_s) - origin_s + ROUNDING_S)
        name = head.channel
        scale = (head.gain, head.offset) if head.whole else None
        rates_hz[name] = max(rates_hz.get(name, 0), head.nominal_hz)
        ends_s[name] = min(head.end_s, end_s)
        scales[name] = scale if scales.get(name, scale) == scale else None
    if zero_s is None:
        return None
    channels = {}
    for name, rate_hz in rates_hz.items():
        length = math.ceil((ends_s[name] - zero_s) * rate_hz - SAME_TIME_SAMPLES)
        read = partial(_read, find, (start_s, end_s), name, zero_s, rate_hz, scales[name])
        channels[name] = Channel(rate_hz=rate_hz, length=length, read=read, scale=scales[name])
    return Recording(channels, datetime.fromtimestamp(zero_s, UTC).astimezone(zone))


def _read(
    find: Finder,
    span_s: tuple[float, float],
    name: str,
    zero_s: float,
    rate_hz: float,
    scale: Scale,
    first: int,
    stop: int,
) -> Floats:
    """The channel's samples from `first` up to `stop` of the grid that begins at `zero_s`."""
    margin_s = 1 + 2 / rate_hz
    start_s = max(span_s[0], zero_s + first / rate_hz - margin_s)
    end_s = min(span_s[1], zero_s + stop / rate_hz + margin_s)
    runs = [record.decode().between(start_s, end_s) for record in find(start_s, end_s) if record.head.channel == name]
    if not runs:
        return np.full(max(stop - first, 0), np.nan)
    at = np.concatenate([_positions(run.head, zero_s, rate_hz) for run in runs])
    values = np.concatenate([run.counts if scale else run.block.samples for run in runs])
    max_steps = [np.full(run.head.length, MAX_STEP_SAMPLES * rate_hz / run.head.rate_hz) for run in runs]
    samples = resample(at, values, np.arange(first, stop, dtype=float), np.concatenate(max_steps), snap=SNAP_SAMPLES)
    if not scale:
        return samples
    gain, offset = scale
    return np.rint(samples) * gain + offset


def _positions(head: Head, zero_s: float, rate_hz: float) -> Floats:
    """Where a run's samples fall on the grid, in samples."""
    shift = (head.zero_s - zero_s) * rate_hz
    if head.rate_hz == rate_hz and abs(shift - round(shift)) < SAME_TIME_SAMPLES:
        shift = round(shift)
    return shift + (head.first + np.arange(head.length)) * (rate_hz / head.rate_hz)
