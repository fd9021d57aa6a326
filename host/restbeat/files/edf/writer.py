"""Write a recording as continuous EDF+."""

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
MAX_RECORD_S = 60  # longer records fit odd rates more closely, but pad the end more
NEGLIGIBLE_RATE_ERROR = 1e-7  # of a rate: 3 ms in a night, for programs that do not read the exact one
MAX_ROUNDING_ERROR = 1e-12  # of a rate: an error below this comes from floating point, and the fit is exact
TRIED_DURATIONS = 20_000  # at most, besides the whole seconds; it bounds the search at high rates
TIMEKEEPING_BYTES = 24  # "+", nine digits, ".", seven digits and three separators


@dataclass(frozen=True)
class Encoding:
    """A channel's scale and gaps, which must be known before it is written. Gaps are first and stop indices."""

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
    """The file's bytes: the header, then a few records at a time. Sizes are in 16-bit samples a record."""
    duration_s = _record_duration([channel.rate_hz for channel in channels.values()])
    sizes = {name: max(1, round(channel.rate_hz * float(duration_s))) for name, channel in channels.items()}
    count = max(math.ceil(channel.length / sizes[name]) for name, channel in channels.items())
    encodings = {name: _encoding(channel, count * sizes[name]) for name, channel in channels.items()}
    microsecond = start.microsecond if start else 0
    onset_s = Decimal(microsecond) / 10**6
    gap_texts = [
        f"+{onset_s + first * duration_s / sizes[name]:.7f}\x15{(stop - first) * duration_s / sizes[name]:.7f}"
        f"\x14{layout.GAP}{name}\x14\0"
        for name, encoding in encodings.items()
        for first, stop in encoding.gaps
    ]
    gaps_per_record = math.ceil(len(gap_texts) / count)
    annotation_size = (TIMEKEEPING_BYTES + gaps_per_record * max(map(len, gap_texts), default=0) + 1) // 2
    signals = [_signal(name, channel, encodings[name], sizes[name]) for name, channel in channels.items()]
    signals.append(_signal_fields("EDF Annotations", annotation_size, "-1", "1"))
    yield _header(start, count, duration_s, signals)

    step = max(1, CHUNK_BYTES // 8 // (sum(sizes.values()) + annotation_size))
    for first in range(0, count, step):
        records = range(first, min(first + step, count))
        columns = []
        for name, channel in channels.items():
            counts = np.zeros(len(records) * sizes[name], "<i2")
            begin = min(records.start * sizes[name], channel.length)
            end = min(records.stop * sizes[name], channel.length)
            if end > begin:
                scaled = np.round((channel.read(begin, end) - encodings[name].offset) / encodings[name].gain)
                scaled = np.nan_to_num(scaled, posinf=0, neginf=0)
                counts[: end - begin] = scaled.clip(layout.DIGITAL_MIN, layout.DIGITAL_MAX)
            columns.append(counts)
        texts = (
            f"+{onset_s + record * duration_s:f}\x14\x14\0"
            + "".join(gap_texts[record * gaps_per_record : (record + 1) * gaps_per_record])
            for record in records
        )
        annotations = "".join(text.ljust(2 * annotation_size, "\0") for text in texts)
        columns.append(np.frombuffer(annotations.encode(), "<i2"))
        yield np.hstack([column.reshape(len(records), -1) for column in columns]).tobytes()


def _record_duration(rates_hz: list[float]) -> Decimal:
    """The shortest duration that holds a whole number of samples of every channel, or the one that comes closest."""
    rates = np.array(rates_hz)
    slowest = min(rates_hz)
    counts = np.unique(np.ceil(np.linspace(slowest, slowest * MAX_RECORD_S, TRIED_DURATIONS)))
    durations_s = np.append(np.arange(1, MAX_RECORD_S + 1), np.round(counts / slowest, 5))
    samples = np.outer(durations_s, rates)
    errors = np.abs(np.round(samples) / samples - 1).max(axis=1)
    errors[errors < MAX_ROUNDING_ERROR] = -1  # whole seconds come first, and are what most programs expect
    if errors.min() >= 0:
        errors = np.maximum(errors, NEGLIGIBLE_RATE_ERROR)
    return Decimal(layout.eight_characters(durations_s[np.argmin(errors)]))


def _encoding(channel: Channel, padded_length: int) -> Encoding:
    """Read a channel through for its gaps and range. It keeps its own scale if its counts fit 16 bits."""
    low = math.inf
    high = -math.inf
    edges: list[int] = []  # where gaps begin and end, in turn
    step = CHUNK_BYTES // 8
    for first in range(0, channel.length, step):
        samples = channel.read(first, min(first + step, channel.length))
        known = np.isfinite(samples)
        was_known = len(edges) % 2 == 0
        edges += (first + np.flatnonzero(np.diff(known, prepend=was_known))).tolist()
        low = samples.min(where=known, initial=low)
        high = samples.max(where=known, initial=high)
    if len(edges) % 2 == 0:  # the padding is a gap too
        edges.append(channel.length)
    edges.append(padded_length)
    gaps = [(first, stop) for first, stop in zip(edges[::2], edges[1::2], strict=True) if stop > first]
    if channel.scale and channel.scale[0]:
        gain, offset = channel.scale
        end_counts = (round((end - offset) / gain) for end in (low, high))
        if low > high or all(layout.DIGITAL_MIN <= count <= layout.DIGITAL_MAX for count in end_counts):
            return Encoding(gain=float(gain), offset=float(offset), gaps=gaps)
    if low >= high:  # constant, or all gap
        return Encoding(gain=1.0, offset=float(low) if low == high else 0.0, gaps=gaps)
    gain = float(high - low) / (layout.DIGITAL_MAX - layout.DIGITAL_MIN)
    return Encoding(gain=gain, offset=float(low) - layout.DIGITAL_MIN * gain, gaps=gaps)


def _signal(name: str, channel: Channel, encoding: Encoding, size: int) -> dict[str, object]:
    low, high = layout.physical_range(encoding.gain, encoding.offset)
    return _signal_fields(name, size, low, high) | {
        "transducer": f"rate_hz={float(channel.rate_hz)!r} samples={channel.length}",
        "prefilter": f"gain={encoding.gain!r} offset={encoding.offset!r}",
    }


def _signal_fields(label: str, size: int, low: str, high: str) -> dict[str, object]:
    return {
        "label": label, "samples per record": size, "physical minimum": low, "physical maximum": high,
        "digital minimum": layout.DIGITAL_MIN, "digital maximum": layout.DIGITAL_MAX,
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
