"""The CSV of `restbeat wave`: a pulse wave, beside the sine model fitted to each of its beats."""

from collections.abc import Iterator
from typing import IO

import numpy as np

from restbeat.errors import InputError
from restbeat.pressure import sine_wave
from restbeat.recording import Channel, Floats, Recording
from restbeat.signals.beats import find_beats
from restbeat.signals.series import Trace

STEP_S = 60.0  # fitted at a time, so that memory does not grow with the recording
MARGIN_S = 10.0  # on each side, so that the beats at a step's ends are fitted whole


def write_wave(file: IO[str], recording: Recording, longest_beat_s: float) -> float:
    """Write `time_s`, `ppg` and `fitted`, empty where unknown. Gives the share of the samples that were fitted."""
    if "ppg" not in recording.channels:
        raise InputError(f"the sine model needs a ppg channel; the recording has {', '.join(recording.channels)}")
    ppg = recording.channels["ppg"]
    fitted = 0
    file.write("time_s,ppg,fitted\n")
    for rows in _steps(ppg, longest_beat_s):
        fitted += np.isfinite(rows[:, 2]).sum()
        file.write("".join("{:.4f},{:.7g},{:.7g}\n".format(*row) for row in rows.tolist()).replace("nan", ""))
    return fitted / max(1, ppg.length)


def _steps(ppg: Channel, longest_beat_s: float) -> Iterator[Floats]:
    """Rows of time, sample and model, `STEP_S` at a time."""
    step = int(np.ceil(STEP_S * ppg.rate_hz))
    margin = int(MARGIN_S * ppg.rate_hz)
    for first in range(0, ppg.length, step):
        low = max(0, first - margin)
        high = min(first + step + margin, ppg.length)
        trace = Trace(ppg.read(low, high), rate_hz=ppg.rate_hz, start_s=low / ppg.rate_hz)
        model = sine_wave(trace, find_beats(trace, "ppg"), longest_beat_s)
        yield np.column_stack([trace.times_s, trace.samples, model.samples])[first - low :][:step]
