"""Reading WFDB records, as PhysioNet publishes them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from restbeat.errors import InputError
from restbeat.files.labels import RecordingFile, choose_channels
from restbeat.recording import Channel, Floats

MAX_HEADER_BYTES = 1_000_000  # a header has a line for each signal, and wfdb reads it whole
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

    if header.stat().st_size > MAX_HEADER_BYTES:
        raise InputError(f"larger than the limit of {MAX_HEADER_BYTES // 10**6} MB for a WFDB header")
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
        cached = np.empty(0)  # the piece that was read last
        cached_first = 0

        def read(first: int, stop: int) -> Floats:
            nonlocal cached, cached_first
            stop = min(stop, frames * size)
            if first < stop and not cached_first <= first < stop <= cached_first + len(cached):
                begin = first // size
                end = min(frames, -(-stop // size) + PIECE_FRAMES)
                piece = call(wfdb.rdrecord, sampfrom=begin, sampto=end, channels=[index], smooth_frames=False)
                cached = piece.e_p_signal[0]
                cached_first = begin * size
            return cached[first - cached_first : max(first, stop) - cached_first].copy()

        read(frames * size - 1, frames * size)  # a short signal file is refused now, not hours into the analysis
        return Channel(rate_hz=rates_hz[index], length=frames * size, read=read)

    channels = {name: channel(index) for name, index in chosen.items()}
    return RecordingFile(
        channels, start=record.base_datetime, warnings=warnings, format="WFDB", labels=labels, columns=chosen
    )
