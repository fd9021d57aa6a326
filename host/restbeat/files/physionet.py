"""WFDB records, as PhysioNet publishes them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from restbeat.errors import InputError
from restbeat.files.labels import RecordingFile, choose_channels
from restbeat.recording import Channel, Floats

LARGEST_HEADER_BYTES = 1_000_000
PIECE_FRAMES = 1 << 18  # read at once, since wfdb parses the header again on every call


def read_wfdb(header: Path, wanted: Mapping[str, str]) -> RecordingFile:
    try:
        import wfdb
    except ImportError:
        raise InputError("reading a WFDB record needs the extra `wfdb`: pip install 'restbeat[wfdb]'") from None

    def call(function: Any, **options: Any) -> Any:
        try:
            return function(str(header.absolute().with_suffix("")), **options)
        except Exception as error:  # wfdb has no error type of its own
            raise InputError(f"the WFDB record {header.stem} is damaged or incomplete: {error}") from None

    if header.stat().st_size > LARGEST_HEADER_BYTES:
        raise InputError(f"larger than the limit of {LARGEST_HEADER_BYTES // 10**6} MB for a WFDB header")
    frames = call(wfdb.rdheader).sig_len
    record = call(wfdb.rdrecord, sampto=1 if frames else None, smooth_frames=False)  # the length is optional
    labels = [label or "" for label in record.sig_name or []]
    rates_hz = [float(record.fs) * count for count in record.samps_per_frame or []]
    warnings: list[str] = []
    chosen = choose_channels(labels, wanted, warnings, rates_hz)

    def channel(index: int) -> Channel:
        if not frames:
            return Channel.of(record.e_p_signal[index], rates_hz[index])
        size = record.samps_per_frame[index]
        held = 0, np.empty(0)

        def read(first: int, stop: int) -> Floats:
            nonlocal held
            stop = min(stop, frames * size)
            if first < stop and not held[0] <= first < stop <= held[0] + len(held[1]):
                begin = first // size
                end = min(frames, -(-stop // size) + PIECE_FRAMES)
                piece = call(wfdb.rdrecord, sampfrom=begin, sampto=end, channels=[index], smooth_frames=False)
                held = begin * size, piece.e_p_signal[0]
            return held[1][first - held[0] : max(first, stop) - held[0]].copy()

        read(frames * size - 1, frames * size)  # a short signal file is refused now, not hours into the analysis
        return Channel(rates_hz[index], frames * size, read)

    channels = {name: channel(index) for name, index in chosen.items()}
    return RecordingFile(channels, record.base_datetime, warnings, "WFDB", labels, chosen)
