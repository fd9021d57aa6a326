"""The text that `restbeat info` prints: a recording's format, start, duration and channels."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from restbeat.files.labels import RecordingFile
from restbeat.files.text import counted, quoted
from restbeat.recording import Channel

CHUNK_SAMPLES = 1 << 18  # looked through at once


def describe(recording: RecordingFile) -> Iterator[str]:
    start = recording.start.isoformat() if recording.start else "unknown: minutes count from 0"
    yield f"format    {recording.format}"
    yield f"start     {start}"
    yield f"duration  {timedelta(seconds=round(recording.duration_s))} ({recording.duration_s:.1f} s)"
    for name, channel in recording.channels.items():
        source = f" from column {_column(recording, recording.columns[name])}" if name in recording.columns else ""
        yield f"{name:<9} {channel.rate_hz:g} Hz{source}, {_contents(channel)}"
    if unused := [index for index in range(len(recording.labels)) if index not in recording.columns.values()]:
        yield f"other     {', '.join(_column(recording, index) for index in unused)}"


def _column(recording: RecordingFile, index: int) -> str:
    return f"{index + 1} {quoted(recording.labels[index])}" if recording.labels[index] else f"{index + 1}"


def _contents(channel: Channel) -> str:
    """A channel's range of values and its gaps, in words."""
    low = np.inf
    high = -np.inf
    gaps = 0
    missing = 0
    in_gap = False
    for first in range(0, channel.length, CHUNK_SAMPLES):
        samples = channel.read(first, min(first + CHUNK_SAMPLES, channel.length))
        lost = np.isnan(samples)
        low = samples.min(where=~lost, initial=low)
        high = samples.max(where=~lost, initial=high)
        gaps += int((np.diff(lost, prepend=in_gap) & lost).sum())
        missing += int(lost.sum())
        in_gap = bool(lost[-1])
    if low > high:
        return "no samples"
    gaps_text = f"{counted(gaps, 'gap')} of {missing / channel.rate_hz:.2f} s in all" if gaps else "no gaps"
    return f"values {low:.6g} to {high:.6g}, {gaps_text}"
