"""Write continuous EDF+."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from pathlib import Path

import numpy as np

from restbeat.errors import InputError
from restbeat.files.atomic import write_atomically
from restbeat.files.binary import CHUNK_BYTES
from restbeat.files.edf import layout
from restbeat.recording import Channel, Recording

MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")  # whatever the locale
LONGEST_RECORD_S = 60  # longer records fit odd rates more closely, but pad the end more
CLOSE_ENOUGH = 1e-7  # of a rate: 3 ms in a night, for programs that do not read the exact one
TIMEKEEPING_BYTES = 24  # "+", nine digits, ".", seven digits and three separators


@dataclass(frozen=True)
class Survey:
    """What must be known of a channel before its first sample is written. Gaps are first and stop indices."""

    gain: float
    offset: float
    gaps: list[tuple[int, int]]


def write_edf(recording: Recording, path: Path | str) -> None:
    """Write EDF+C, with gaps padded and annotated. Lossless where a channel has a `scale`, else to 16 bits.

    Every channel is read twice. The file appears only once it is whole.
    """
    channels = {name: channel for name, channel in recording.channels.items() if channel.length}
    if not channels:
        raise InputError("there are no samples to write")
    write_atomically(Path(path), _chunks(channels, recording.start))


def _chunks(channels: dict[str, Channel], start: datetime | None) -> Iterator[bytes]:
    duration_s = _record_duration([channel.rate_hz for channel in channels.values()])
    sizes = {name: max(1, round(channel.rate_hz * float(duration_s))) for name, channel in channels.items()}
    count = max(math.ceil(channel.length / sizes[name]) for name, channel in channels.items())
    surveys = {name: _survey(channel, count * sizes[name]) for name, channel in channels.items()}
    onset_s = Decimal(start.microsecond if start else 0) / 10**6
    notes = [
        f"+{onset_s + first * duration_s / sizes[name]:.7f}\x15{(stop - first) * duration_s / sizes[name]:.7f}"
        f"\x14{layout.GAP}{name}\x14\0"
        for name, survey in surveys.items()
        for first, stop in survey.gaps
    ]
    notes_each = math.ceil(len(notes) / count)
    notes_size = (TIMEKEEPING_BYTES + notes_each * max(map(len, notes), default=0) + 1) // 2
    signals = [_signal(name, channel, surveys[name], sizes[name]) for name, channel in channels.items()]
    signals.append(_signal_fields("EDF Annotations", notes_size, "-1", "1"))
    yield _header(start, count, duration_s, signals)

    step = max(1, CHUNK_BYTES // 8 // (sum(sizes.values()) + notes_size))
    for first in range(0, count, step):
        records = range(first, min(first + step, count))
        columns = []
        for name, channel in channels.items():
            counts = np.zeros(len(records) * sizes[name], "<i2")
            begin, end = (min(record * sizes[name], channel.length) for record in (records.start, records.stop))
            if end > begin:
                scaled = np.round((channel.read(begin, end) - surveys[name].offset) / surveys[name].gain)
                counts[: end - begin] = np.nan_to_num(scaled, posinf=0, neginf=0).clip(layout.LOWEST, layout.HIGHEST)
            columns.append(counts)
        texts = (
            f"+{onset_s + record * duration_s:f}\x14\x14\0"
            + "".join(notes[record * notes_each : (record + 1) * notes_each])
            for record in records
        )
        columns.append(np.frombuffer("".join(text.ljust(2 * notes_size, "\0") for text in texts).encode(), "<i2"))
        yield np.hstack([column.reshape(len(records), -1) for column in columns]).tobytes()


def _record_duration(rates_hz: list[float]) -> Decimal:
    """The shortest duration that holds a whole number of samples of every channel, or the one that comes closest."""
    rates = np.array(rates_hz)
    slowest = min(rates_hz)
    counts = np.unique(np.ceil(np.linspace(slowest, slowest * LONGEST_RECORD_S, 20_000)))
    durations_s = np.append(np.arange(1, LONGEST_RECORD_S + 1), np.round(counts / slowest, 5))
    samples = np.outer(durations_s, rates)
    errors = np.abs(np.round(samples) / samples - 1).max(axis=1)
    errors[errors < 1e-12] = -1  # whole seconds come first, and are what most programs expect
    best = np.argmin(errors) if errors.min() < 0 else np.argmin(np.maximum(errors, CLOSE_ENOUGH))
    return Decimal(layout.eight_characters(durations_s[best]))


def _survey(channel: Channel, padded_length: int) -> Survey:
    low = math.inf
    high = -math.inf
    edges: list[int] = []
    step = CHUNK_BYTES // 8
    for first in range(0, channel.length, step):
        samples = channel.read(first, min(first + step, channel.length))
        known = np.isfinite(samples)
        edges += (first + np.flatnonzero(np.diff(known, prepend=len(edges) % 2 == 0))).tolist()
        low = samples.min(where=known, initial=low)
        high = samples.max(where=known, initial=high)
    edges += [padded_length] if len(edges) % 2 else [channel.length, padded_length]
    gaps = [(first, stop) for first, stop in zip(edges[::2], edges[1::2], strict=True) if stop > first]
    if channel.scale and channel.scale[0]:
        gain, offset = channel.scale
        if low > high or all(layout.LOWEST <= round((end - offset) / gain) <= layout.HIGHEST for end in (low, high)):
            return Survey(float(gain), float(offset), gaps)
    if low >= high:
        return Survey(1.0, float(low) if low == high else 0.0, gaps)
    gain = float(high - low) / (layout.HIGHEST - layout.LOWEST)
    return Survey(gain, float(low) - layout.LOWEST * gain, gaps)


def _signal(name: str, channel: Channel, survey: Survey, size: int) -> dict[str, object]:
    return _signal_fields(name, size, *layout.physical_range(survey.gain, survey.offset)) | {
        "transducer": f"rate_hz={float(channel.rate_hz)!r} samples={channel.length}",
        "prefilter": f"gain={survey.gain!r} offset={survey.offset!r}",
    }


def _signal_fields(label: str, size: int, low: str, high: str) -> dict[str, object]:
    return {
        "label": label, "samples per record": size, "physical minimum": low, "physical maximum": high,
        "digital minimum": layout.LOWEST, "digital maximum": layout.HIGHEST,
    }  # fmt: skip


def _header(start: datetime | None, count: int, duration_s: Decimal, signals: list[dict[str, object]]) -> bytes:
    if start and not 1985 <= start.year <= 2084:
        raise InputError(f"EDF holds dates from 1985 to 2084, and this recording starts in {start.year}")
    date = f"{start:%d}-{MONTHS[start.month - 1]}-{start:%Y}" if start else "X"
    zone = f" UTC{start.isoformat(timespec='seconds')[19:]}" if start else ""
    head = {
        "version": 0,
        "patient": "X X X X",
        "recording": f"Startdate {date} X X restbeat-{layout.VERSION}{zone}",
        "date": f"{start:%d.%m.%y}" if start else "01.01.85",
        "time": f"{start:%H.%M.%S}" if start else "00.00.00",
        "header size": layout.BLOCK_BYTES * (1 + len(signals)),
        "kind": "EDF+C",
        "records": count,
        "record duration": duration_s,
        "signals": len(signals),
    }
    fields = [str(head[name]).ljust(width) for name, width in layout.FILE_FIELDS.items()]
    fields += [str(each.get(name, "")).ljust(width) for name, width in layout.SIGNAL_FIELDS.items() for each in signals]
    return "".join(fields).encode("ascii")
