"""The monitor's sample buffer: the blocks that the coming minute still needs, cut into traces on request."""

import math
from collections import Counter
from itertools import groupby
from typing import NamedTuple

import numpy as np

from restbeat.recording import HEART_CHANNELS, PAD_CHANNELS, Block, Floats
from restbeat.signals.resampling import MAX_STEP_SAMPLES, resample
from restbeat.signals.series import Trace

MAX_LATEST_AGE_S = 2.0  # samples come a second at a time, so an older one means that they have stopped
ROUNDING_SAMPLES = 1e-3  # a sample this little before a span's edge is on it


class Clock(NamedTuple):
    """A block's timing: sample `i` is at `zero_s + i / rate_hz`."""

    zero_s: float
    rate_hz: float

    def indices(self, origin_s: float, span_s: tuple[float, float]) -> tuple[int, int]:
        """The first sample in a span counted from `origin_s`, and the first after it."""
        first, stop = (math.ceil((origin_s - self.zero_s + s) * self.rate_hz - ROUNDING_SAMPLES) for s in span_s)
        return first, stop


class Piece(NamedTuple):
    """The part of a block that lies in a span. `first` is the index of its first sample."""

    clock: Clock
    first: int
    samples: Floats


class Buffer:
    """The recent blocks of each channel that is measured."""

    def __init__(self) -> None:
        self._blocks: dict[str, list[Block]] = {name: [] for name in (*HEART_CHANNELS, *PAD_CHANNELS)}

    def add(self, block: Block) -> None:
        if block.channel in self._blocks and len(block.samples):
            self._blocks[block.channel].append(block)

    def drop_before(self, time_s: float) -> None:
        for blocks in self._blocks.values():
            blocks[:] = [block for block in blocks if block.end_s > time_s]

    def latest(self, channel: str, now_s: float) -> float:
        """The last sample before `now_s`, or NaN if there is no recent one."""
        block = next((block for block in reversed(self._blocks[channel]) if block.start_s < now_s), None)
        if block is None or block.end_s < now_s - MAX_LATEST_AGE_S:
            return math.nan
        return float(block.samples[: math.ceil((now_s - block.start_s) * block.rate_hz)][-1])

    def traces(self, origin_s: float, start_s: float, end_s: float) -> dict[str, Trace]:
        """The channels that have samples between two times, which like the traces' count from `origin_s`."""
        traces = {name: _assemble(blocks, origin_s, (start_s, end_s)) for name, blocks in self._blocks.items()}
        return {name: trace for name, trace in traces.items() if trace}


def _assemble(blocks: list[Block], origin_s: float, span_s: tuple[float, float]) -> Trace | None:
    """One channel within a span counted from `origin_s`, from its first known sample there to its last.

    The trace takes the clock that most of it has. Blocks on another, after a refit or a reboot, are resampled.
    """
    pieces = _pieces(blocks, origin_s, span_s)
    if not pieces:
        return None
    counts: Counter[Clock] = Counter()
    for piece in pieces:
        counts[piece.clock] += len(piece.samples)
    clock, _ = counts.most_common(1)[0]

    first, stop = clock.indices(origin_s, span_s)
    if len(counts) == 1:
        samples = np.full(stop - first, np.nan)
        for piece in pieces:
            at = piece.first - first
            samples[at : at + len(piece.samples)] = piece.samples
    else:
        samples = _on_one_clock(pieces, clock, first, stop)

    known = np.isfinite(samples)
    if not known.any():
        return None
    samples[~known] = np.nan
    low = int(known.argmax())
    high = len(known) - int(known[::-1].argmax())
    return Trace(samples[low:high], clock.rate_hz, clock.zero_s - origin_s + (first + low) / clock.rate_hz)


def _pieces(blocks: list[Block], origin_s: float, span_s: tuple[float, float]) -> list[Piece]:
    pieces = []
    for (zero_s, rate_hz), group in groupby(blocks, lambda block: (block.zero_s, block.rate_hz)):
        clock = Clock(zero_s, rate_hz)
        first, stop = clock.indices(origin_s, span_s)
        for block in group:
            low = max(first, block.first)
            high = min(stop, block.first + len(block.samples))
            if low < high:
                pieces.append(Piece(clock, low, block.samples[low - block.first : high - block.first]))
    return pieces


def _on_one_clock(pieces: list[Piece], clock: Clock, first: int, stop: int) -> Floats:
    """The pieces' values at the samples of `clock` from `first` up to `stop`."""
    lengths = [len(piece.samples) for piece in pieces]
    zeros_s, rates_hz, firsts = np.array([(*piece.clock, piece.first) for piece in pieces]).T
    index = np.arange(sum(lengths)) + np.repeat(firsts + lengths - np.cumsum(lengths), lengths)
    times_s = np.repeat(zeros_s - clock.zero_s, lengths) + index / np.repeat(rates_hz, lengths)
    values = np.concatenate([piece.samples for piece in pieces])
    grid_s = np.arange(first, stop) / clock.rate_hz
    return resample(np.maximum.accumulate(times_s), values, grid_s, MAX_STEP_SAMPLES / rates_hz.min())
