"""A minute's beats and features as bytes. These layouts are part of the database's format."""

import struct
from collections.abc import Iterable, Sequence

from restbeat.monitor.minute import Beat

# Microseconds from the minute's start; interval in microseconds, 0 if none; quality in thousandths; source and flag.
BEAT = struct.Struct("<iIHB")
SOURCES = ("bcg", "bcg2", "pcg", "ppg", "ecg")  # stored by position, so add only at the end
INTERPOLATED = 0x80  # the flag, in the source's byte


def pack_beats(beats: Iterable[Beat], minute_s: float) -> bytes:
    return b"".join(
        BEAT.pack(
            round((beat.time_s - minute_s) * 1e6),
            round((beat.interval_ms or 0) * 1e3),
            round(beat.quality * 1e3),
            SOURCES.index(beat.source) | (INTERPOLATED if beat.interpolated else 0),
        )
        for beat in beats
    )


def unpack_beats(packed: bytes, minute_s: float) -> tuple[Beat, ...]:
    return tuple(
        Beat(  # by position, which is quicker: this runs for every stored beat
            minute_s + offset_us / 1e6,
            interval_us / 1e3 or None,
            SOURCES[flags & ~INTERPOLATED],
            thousandths / 1e3,
            flags >= INTERPOLATED,
        )
        for offset_us, interval_us, thousandths, flags in BEAT.iter_unpack(packed)
    )


def pack_features(features: dict[str, float]) -> bytes:
    """The values alone, exactly; their names are stored once for all minutes that share them."""
    return struct.pack(f"<{len(features)}d", *features.values())


def unpack_features(packed: bytes, names: Sequence[str]) -> dict[str, float]:
    return dict(zip(names, struct.unpack(f"<{len(names)}d", packed), strict=True))
