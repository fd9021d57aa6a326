"""WAV files: whole-number or floating-point samples, any number of tracks, finished or not."""

import struct
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from restbeat.errors import InputError
from restbeat.files.binary import Records
from restbeat.files.labels import RecordingFile, choose_channels
from restbeat.recording import Channel, Floats

KINDS = {(1, 1): "u1", (1, 2): "i2", (1, 3): "i3", (1, 4): "i4", (3, 4): "f4", (3, 8): "f8"}  # by format tag and bytes
EXTENSIBLE = 0xFFFE
MOST_CHUNKS = 1000  # before the samples; real files have a handful
MOST_TRACKS = 64
PROBES, PROBE_SAMPLES = 20, 20_000  # pieces of each track in which its loudness is measured


def read_wav(path: Path, wanted: Mapping[str, str]) -> RecordingFile:
    """The `wanted` tracks, or else the loudest as heart sounds."""
    warnings: list[str] = []
    form, offset, declared = _chunks(path)
    tag, tracks, rate_hz, _, frame = struct.unpack("<HHIIH", form[:14])
    tag = int.from_bytes(form[24:26], "little") if tag == EXTENSIBLE else tag
    if not (0 < tracks <= MOST_TRACKS and frame % tracks == 0 and (kind := KINDS.get((tag, frame // tracks)))):
        raise InputError("its samples are compressed or its header is damaged; save it as plain PCM WAV")
    records = Records(path, offset, frame, _size(path, offset, declared, warnings) // frame)

    def track(index: int) -> Channel:
        def read(first: int, stop: int) -> Floats:
            samples = records.samples(slice(index * frame // tracks, (index + 1) * frame // tracks), kind, first, stop)
            return np.where(np.abs(samples) < 1e30, samples, np.nan) if kind[0] == "f" else samples

        return Channel(rate_hz, records.count, read, (1.0, 0.0) if frame // tracks <= 2 else None)

    labels = {1: ["mono"], 2: ["left", "right"]}.get(tracks) or [f"track {number + 1}" for number in range(tracks)]
    if not wanted:
        loudest = max(range(tracks), key=lambda index: _loudness(track(index))) if tracks > 1 else 0
        wanted = {"pcg": labels[loudest]}
        if tracks > 1:
            warnings.append(f"took the loudest track, {labels[loudest]}, as pcg; --channel pcg=NUMBER takes another")
    chosen = choose_channels(labels, wanted, warnings)
    return RecordingFile({name: track(index) for name, index in chosen.items()}, None, warnings, "WAV", labels, chosen)


def _chunks(path: Path) -> tuple[bytes, int, int]:
    """The format chunk, where the samples begin, and how many bytes the header says that they fill."""
    found: dict[bytes, bytes] = {}
    with path.open("rb") as file:
        if file.read(12)[8:] != b"WAVE":
            raise InputError("it does not start as a WAV file does")
        for _ in range(MOST_CHUNKS):
            if len(head := file.read(8)) < 8:
                break
            (name, size) = struct.unpack("<4sI", head)
            start = file.tell()
            if name == b"data" and len(found.get(b"fmt ", b"")) >= 14:
                return found[b"fmt "], start, int.from_bytes(found.get(b"ds64", b"")[8:16], "little") or size  # RF64
            found[name] = file.read(min(size, 40))
            file.seek(start + size + size % 2)
    raise InputError("the WAV header is damaged or cut short: it leads to no samples")


def _size(path: Path, offset: int, declared: int, warnings: list[str]) -> int:
    """The bytes of samples. A recorder that was cut off leaves a size that is 0, a placeholder, or out of date."""
    held = path.stat().st_size - offset
    if declared <= held:
        with path.open("rb") as file:
            file.seek(offset + declared)
            after = file.read(9)
        heads = [after[skip : skip + 8] for skip in range(1 + declared % 2)]  # not every writer pads to an even size
        if (
            len(after) <= 1
            or after[:3] in (b"TAG", b"ID3")
            or any(
                head[:4].strip().isalnum() and int.from_bytes(head[4:], "little") <= held - declared for head in heads
            )
        ):
            return declared
    warnings.append(f"the file is unfinished or cut short: its header gives {declared} bytes; read the {held} it holds")
    return held


def _loudness(channel: Channel) -> float:
    pieces = (
        channel.read(first, first + PROBE_SAMPLES) for first in np.linspace(0, channel.length, PROBES, False, dtype=int)
    )
    return sum(float(np.nan_to_num(piece).std()) for piece in pieces if len(piece))
