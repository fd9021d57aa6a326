"""Writing minutes, beats and five-minute variability as CSV. Unknown is an empty cell."""

import csv
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from datetime import tzinfo
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TextIO

from restbeat.monitor.hrv import HRV_FIGURES, WINDOW_MINUTES, window_variability
from restbeat.monitor.minute import FIGURES, Beat, Minute
from restbeat.recording import Recording

Row = dict[str, Any]
COLUMNS = {
    "minutes.csv": ("time", "start_s", *FIGURES),
    "beats.csv": Beat._fields,
    "hrv.csv": ("time", "start_s", *HRV_FIGURES),
}


def minute_row(minute: Minute, recording: Recording) -> Row:
    message = minute.message(recording.start.tzinfo if recording.start else None)
    start_s = round(minute.time_s - recording.zero_s, 3)
    if start_s % 1 == 0:
        start_s = int(start_s)
    when = {"time": message["time"] if recording.start else None, "start_s": start_s}
    return when | {name: message[name] for name in FIGURES}


def beat_rows(minutes: Iterable[Minute], zero_s: float) -> Iterator[Row]:
    for minute in minutes:
        for beat in minute.beats:
            yield beat._asdict() | {"time_s": round(beat.time_s - zero_s, 4)}


def tables(minutes: Iterable[Minute], recording: Recording) -> Iterator[tuple[str, Iterable[Row]]]:
    """The rows of each file in `COLUMNS`, a window at a time."""
    remaining = iter(minutes)
    while window := list(islice(remaining, WINDOW_MINUTES)):
        rows = [minute_row(minute, recording) for minute in window if not minute.brief]
        yield "beats.csv", beat_rows(window, recording.zero_s)
        yield "minutes.csv", rows
        if rows:
            yield "hrv.csv", [{"time": rows[0]["time"], "start_s": rows[0]["start_s"]} | window_variability(window)]


def _write(file: TextIO, rows: Iterable[Iterable[Any]]) -> None:
    cells = ([int(cell) if isinstance(cell, bool) else cell for cell in row] for row in rows)
    csv.writer(file, lineterminator="\n").writerows(cells)


def write_minutes(file: TextIO, minutes: Iterable[Minute], zone: tzinfo | None) -> None:
    """Write stored minutes, with the fields that they were published with."""
    _write(file, [("time", *FIGURES)])
    _write(file, (minute.message(zone).values() for minute in minutes))


def write_beats(file: TextIO, minutes: Iterable[Minute], zero_s: float) -> None:
    _write(file, [Beat._fields])
    _write(file, (row.values() for row in beat_rows(minutes, zero_s)))


def write_results(minutes: Iterable[Minute], recording: Recording, folder: Path) -> None:
    """Write each file of `COLUMNS` into `folder`. If that fails, earlier results stay as they were."""
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".partial", dir=folder) as partial:
        with ExitStack() as stack:
            files = {}
            for name, columns in COLUMNS.items():
                files[name] = stack.enter_context(open(Path(partial, name), "w", newline="", encoding="utf-8"))
                _write(files[name], [columns])
            for name, rows in tables(minutes, recording):
                _write(files[name], (row.values() for row in rows))
        for name in COLUMNS:
            Path(partial, name).replace(folder / name)
