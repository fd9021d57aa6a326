"""Read EDF, EDF+ (continuous or not) and BDF."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np

from restbeat.errors import InputError
from restbeat.files.binary import Records
from restbeat.files.edf import layout
from restbeat.files.labels import RecordingFile, choose_channels
from restbeat.recording import MAX_MAGNITUDE, Channel, Floats

Fields = dict[str, str]
ONSET = re.compile(rb"[+-]\d+(?:\.\d*)?(?=[\x14\x15])")
GAP = re.compile(rb"\+(\d+\.?\d*)\x15(\d+\.?\d*)\x14" + layout.GAP.encode() + rb"(\w+)\x14")
EXACT_FIELD = re.compile(r"(\w+)=(-?\d+\.?\d*(?:e[+-]\d\d)?)(?!\S)")  # such as `rate_hz=250.0013`
MAX_SIGNALS = 9999  # the field has four characters, in which `9e99` fits too
MIN_RECORD_S = 1e-6  # rates are found by dividing by the duration
MAX_ONSET_S = 1e9  # over 30 years after the start: a later record's time is damage
MAX_RATE_DIFFERENCE = 0.01  # share by which the exact rate may differ from the standard fields'; more shows an edit


def read_edf(path: Path, wanted: Mapping[str, str]) -> RecordingFile:
    """The recording, whose start has no zone unless restbeat wrote the file."""
    head, signals, sample_bytes = _header(path)
    sizes = [sample_bytes * int(_number(signal, "samples per record", minimum=0)) for signal in signals]
    columns = [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes).tolist(), strict=True)]
    is_annotation = [signal["label"].lower() in ("edf annotations", "bdf annotations") for signal in signals]
    waves = [index for index, size in enumerate(sizes) if size and not is_annotation[index]]
    if not waves:
        raise InputError("it holds annotations but no signals")
    duration_s = _number(head, "record duration", minimum=MIN_RECORD_S)
    rates_hz = [sizes[index] / sample_bytes / duration_s for index in waves]
    warnings: list[str] = []
    labels = [signals[index]["label"] for index in waves]
    chosen = choose_channels(labels, wanted, warnings, rates_hz)
    records = _records(path, head, layout.BLOCK_BYTES * (1 + len(signals)), sum(sizes), warnings)

    ours = re.search(r"\brestbeat-(\d+)(?: UTC([+-]\d\d:\d\d(?::\d\d)?))?", head["recording"])
    if ours and int(ours[1]) > layout.VERSION:
        raise InputError(f"it was written by a newer restbeat (format {ours[1]}); upgrade restbeat to read it")
    annotations = [span for span, flag in zip(columns, is_annotation, strict=True) if flag]
    discontinuous = head["kind"][3:5] == "+D"
    onsets_s = np.zeros(1)
    if annotations:
        onsets_s = _onsets(records, annotations[0], records.count if discontinuous else 1)
    gaps = _gaps(records, annotations) if ours else []

    channels = {}
    for name, choice in chosen.items():
        signal = signals[waves[choice]]
        rate_hz = rates_hz[choice]
        channel = _channel(records, columns[waves[choice]], sample_bytes, signal, rate_hz, bool(ours))
        if len(onsets_s) > 1:
            channel = _at_onsets(channel, onsets_s - onsets_s[0])
        spans_s = [(begin_s, end_s) for label, begin_s, end_s in gaps if label == signal["label"]]
        if spans_s:
            channel = _with_gaps(channel, (np.array(spans_s) - onsets_s[0]) * rate_hz)
        channels[name] = channel
    utc_offset = ours[2] if ours else None
    start = _start(head, onsets_s[0], utc_offset, warnings)
    kind = "EDF" if sample_bytes == 2 else "BDF"
    if head["kind"][3:4] == "+":
        kind += head["kind"][3:5]
    return RecordingFile(channels=channels, start=start, warnings=warnings, format=kind, labels=labels, columns=chosen)


def _header(path: Path) -> tuple[Fields, list[Fields], int]:
    """The file's fields, each signal's, and the bytes in a sample."""
    with path.open("rb") as file:

        def fields(widths: dict[str, int], count: int) -> list[Fields]:
            found: list[Fields] = [{} for _ in range(count)]
            for name, width in widths.items():
                for entry in found:
                    text = file.read(width)
                    if len(text) < width:
                        raise InputError("the file ends inside its EDF header")
                    entry[name] = text.decode("latin-1").strip(" \0")
            return found

        (head,) = fields(layout.FILE_FIELDS, 1)
        if head["version"] not in ("0", "\xffBIOSEMI"):
            raise InputError("it does not start as an EDF or BDF file does")
        count = int(min(_number(head, "signals", minimum=1), MAX_SIGNALS))
        sample_bytes = 2 if head["version"] == "0" else 3
        return head, fields(layout.SIGNAL_FIELDS, count), sample_bytes


def _number(fields: Fields, name: str, minimum: float = -MAX_MAGNITUDE) -> float:
    try:
        value = float(fields[name].replace(",", "."))
        if minimum <= value < MAX_MAGNITUDE:
            return value
    except ValueError:
        pass
    of_signal = f" of signal {fields['label']!r}" if "label" in fields else ""
    raise InputError(f"the EDF header is damaged: it gives {fields[name]!r} for '{name}'{of_signal}")


def _records(path: Path, head: Fields, offset: int, size: int, warnings: list[str]) -> Records:
    """The whole records that the file holds, whatever its header says."""
    held = (path.stat().st_size - offset) // size
    declared = int(_number(head, "records")) if head["records"] else -1
    if not held:
        raise InputError("it has a header but not one whole record of samples")
    if held != declared:
        promised = f"{declared} data records" if declared > 0 else "no length"
        warnings.append(f"the file is unfinished or cut short: its header gives {promised}; read the {held} it holds")
    return Records(path=path, offset=offset, size=size, count=held)


def _onsets(records: Records, columns: slice, count: int) -> Floats:
    """When the first `count` records begin, in seconds from the header's start."""
    found = (ONSET.match(row.tobytes()) for chunk in records.columns(columns, 0, count) for row in chunk)
    onsets_s = np.fromiter((float(onset[0]) if onset else math.nan for onset in found), float)
    if count == 1:
        onsets_s[np.isnan(onsets_s)] = 0
    bad = np.flatnonzero(~(np.abs(onsets_s) < MAX_ONSET_S) | (np.diff(onsets_s, prepend=-math.inf) <= 0))
    if len(bad):
        raise InputError(f"the time of data record {bad[0] + 1} is missing or out of order")
    return onsets_s


def _gaps(records: Records, annotations: list[slice]) -> list[tuple[str, float, float]]:
    """The gaps that restbeat annotated: each one's signal, and its start and end in seconds from the header's start."""
    return [
        (label.decode(), float(onset_s), float(onset_s) + float(duration_s))
        for columns in annotations
        for chunk in records.columns(columns, 0, records.count)
        for onset_s, duration_s, label in GAP.findall(chunk.tobytes())
    ]


def _channel(
    records: Records, columns: slice, sample_bytes: int, signal: Fields, rate_hz: float, ours: bool
) -> Channel:
    """One signal, with the exact rate, length and scale from the free text where the file is `ours`."""
    low = _number(signal, "physical minimum")
    high = _number(signal, "physical maximum")
    digital_low = _number(signal, "digital minimum")
    digital_high = _number(signal, "digital maximum")
    gain = 1.0
    if high != low and digital_high != digital_low:
        gain = (high - low) / (digital_high - digital_low)
    offset = low - digital_low * gain
    per_record = (columns.stop - columns.start) // sample_bytes
    length = per_record * records.count
    exact = dict(EXACT_FIELD.findall(f"{signal['transducer']} {signal['prefilter']}"))
    if ours and exact.keys() == {"rate_hz", "samples", "gain", "offset"}:  # unless an editor has changed the signal
        if math.isclose(float(exact["rate_hz"]), rate_hz, rel_tol=MAX_RATE_DIFFERENCE):
            rate_hz = float(exact["rate_hz"])
            length = min(length, max(0, int(float(exact["samples"]))))
        scale = float(exact["gain"]), float(exact["offset"])
        if max(map(abs, scale)) < MAX_MAGNITUDE and (low, high) == tuple(map(float, layout.physical_range(*scale))):
            gain, offset = scale

    def read(first: int, stop: int) -> Floats:
        return records.samples(columns, f"i{sample_bytes}", first, min(stop, length)) * gain + offset

    return Channel(rate_hz=rate_hz, length=length, read=read, scale=(gain, offset) if sample_bytes == 2 else None)


def _at_onsets(channel: Channel, onsets_s: Floats) -> Channel:
    """Move each record of a discontinuous file to its own time."""
    per_record = channel.length // len(onsets_s)
    delays = np.maximum.accumulate(np.round(onsets_s * channel.rate_hz) - np.arange(len(onsets_s)) * per_record)
    runs = np.flatnonzero(np.diff(delays, prepend=-1))
    sources = np.append(runs * per_record, per_record * len(onsets_s))
    targets = sources[:-1] + delays[runs]

    def read(first: int, stop: int) -> Floats:
        samples = np.full(max(0, stop - first), np.nan)
        for run in range(int(np.searchsorted(targets, first, "right")) - 1, np.searchsorted(targets, stop)):
            delay = int(targets[run] - sources[run])
            begin = max(first - delay, int(sources[run]))
            end = min(stop - delay, int(sources[run + 1]))
            if end > begin:
                samples[begin + delay - first : end + delay - first] = channel.read(begin, end)
        return samples

    return replace(channel, length=int(sources[-1] + delays[-1]), read=read)


def _with_gaps(channel: Channel, spans: Floats) -> Channel:
    """Turn padded spans, given as rows of first and stop index, back into gaps."""
    gaps = np.round(spans.clip(0, channel.length)).astype(np.int64)

    def read(first: int, stop: int) -> Floats:
        samples = channel.read(first, stop)
        for begin, end in gaps[(gaps[:, 0] < stop) & (gaps[:, 1] > first)] - first:
            samples[max(0, begin) : end] = np.nan
        return samples

    return replace(channel, read=read)


def _start(head: Fields, onset_s: float, utc_offset: str | None, warnings: list[str]) -> datetime | None:
    """The time of the first sample, or None if it is unknown or damaged."""
    numbers = partial(re.findall, r"\d+")
    full_year = re.match(r"Startdate \d\d-\w{3}-(\d{4})", head["recording"])
    try:
        day, month, *short_year = map(int, numbers(head["date"]))
        year = int(full_year[1]) if full_year else 1985 + (short_year[0] - 85) % 100
        hour, minute, second = map(int, numbers(head["time"]))
        start = datetime(year, month, day, hour, minute, second)
        if start == datetime(1985, 1, 1):  # the standard's spelling of "unknown"
            return None
        return datetime.fromisoformat(start.isoformat() + (utc_offset or "")) + timedelta(seconds=onset_s)
    except (ValueError, IndexError, OverflowError):
        warnings.append(f"its start, {head['date']!r} {head['time']!r}, is not a time; minutes count from 0")
        return None
