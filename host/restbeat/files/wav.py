"""Reading WAV files: whole-number or floating-point samples, several tracks, finished or not.

Parsed by hand because a recorder that is cut off leaves a size of 0, or an old one, in the header. `wave`,
`scipy.io.wavfile` and `soundfile` all believe it, and give no samples or only the first part. Besides, `wave` reads
neither floats nor RF64, and SciPy loads the whole file unless it maps it, which it cannot do for 24-bit samples.
"""

import struct
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from restbeat.errors import InputError
from restbeat.files.binary import Records
from restbeat.files.labels import RecordingFile, choose_channels
from restbeat.recording import MAX_MAGNITUDE, Channel, Floats

KINDS = {(1, 1): "u1", (1, 2): "i2", (1, 3): "i3", (1, 4): "i4", (3, 4): "f4", (3, 8): "f8"}  # by format tag and bytes
EXTENSIBLE = 0xFFFE  # a format tag which says that the real one comes later in the chunk
MAX_CHUNKS = 1000  # before the samples; real files have a handful
MAX_TRACKS = 64  # more is taken for a damaged header
LOUDNESS_PIECES = 20  # spread over each track, so that a long file need not be read whole
LOUDNESS_PIECE_SAMPLES = 20_000


def read_wav(path: Path, wanted: Mapping[str, str]) -> RecordingFile:
    """The `wanted` tracks, or else the loudest as heart sounds."""
    warnings: list[str] = []
    format_chunk, offset, declared = _chunks(path)
    tag, tracks, rate_hz, _, frame_bytes = struct.unpack("<HHIIH", format_chunk[:14])
    if tag == EXTENSIBLE:
        tag = int.from_bytes(format_chunk[24:26], "little")
    if not 0 < tracks <= MAX_TRACKS or frame_bytes % tracks or (tag, frame_bytes // tracks) not in KINDS:
        raise InputError("its samples are compressed or its header is damaged; save it as plain PCM WAV")
    sample_bytes = frame_bytes // tracks
    kind = KINDS[tag, sample_bytes]
    frames = _size(path, offset, declared, warnings) // frame_bytes
    records = Records(path, offset=offset, size=frame_bytes, count=frames)

    def track(index: int) -> Channel:
        def read(first: int, stop: int) -> Floats:
            samples = records.samples(slice(index * sample_bytes, (index + 1) * sample_bytes), kind, first, stop)
            if kind.startswith("f"):
                return np.where(np.abs(samples) < MAX_MAGNITUDE, samples, np.nan)
            return samples

        scale = (1.0, 0.0) if sample_bytes <= 2 else None
        return Channel(rate_hz=rate_hz, length=frames, read=read, scale=scale)

    labels = {1: ["mono"], 2: ["left", "right"]}.get(tracks) or [f"track {number + 1}" for number in range(tracks)]
    if not wanted:
        loudest = 0
        if tracks > 1:
            loudest = max(range(tracks), key=lambda index: _loudness(track(index)))
            warnings.append(f"took the loudest track, {labels[loudest]}, as pcg; --channel pcg=NUMBER takes another")
        wanted = {"pcg": labels[loudest]}
    chosen = choose_channels(labels, wanted, warnings)
    channels = {name: track(index) for name, index in chosen.items()}
    return RecordingFile(channels, warnings=warnings, format="WAV", labels=labels, columns=chosen)


def _chunks(path: Path) -> tuple[bytes, int, int]:
    """The format chunk, where the samples begin, and how many bytes the header says that they fill."""
    found: dict[bytes, bytes] = {}
    with path.open("rb") as file:
        if file.read(12)[8:] != b"WAVE":
            raise InputError("it does not start as a WAV file does")
        for _ in range(MAX_CHUNKS):
            head = file.read(8)
            if len(head) < 8:
                break
            name, size = struct.unpack("<4sI", head)
            start = file.tell()
            if name == b"data" and len(found.get(b"fmt ", b"")) >= 14:
                rf64_size = int.from_bytes(found.get(b"ds64", b"")[8:16], "little")
                return found[b"fmt "], start, rf64_size or size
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
        chunk_follows = any(
            head[:4].strip().isalnum() and int.from_bytes(head[4:], "little") <= held - declared for head in heads
        )
        if len(after) <= 1 or after[:3] in (b"TAG", b"ID3") or chunk_follows:
            return declared
    warnings.append(f"the file is unfinished or cut short: its header gives {declared} bytes; read the {held} it holds")
    return held


def _loudness(channel: Channel) -> float:
    starts = np.linspace(0, channel.length, LOUDNESS_PIECES, endpoint=False, dtype=int)
    pieces = (channel.read(first, first + LOUDNESS_PIECE_SAMPLES) for first in starts)
    return sum(float(np.nan_to_num(piece).std()) for piece in pieces if len(piece))
