"""Reading the list of true beat times that `restbeat evaluate` compares with."""

import re
from pathlib import Path

import numpy as np

from restbeat.errors import InputError
from restbeat.files.logger.cells import number_in, thousands_mark
from restbeat.files.logger.clock import is_time_label, unit_of
from restbeat.files.tables import MISSING, split_line
from restbeat.files.text import plain, quoted, read_text
from restbeat.recording import Floats

MIN_BEATS = 3  # two intervals, to take a median of
MIN_MEDIAN_INTERVAL_S = 0.2  # 300 bpm: beyond these two, the numbers are not a heart's beats in seconds
MAX_MEDIAN_INTERVAL_S = 3.0  # 20 bpm
ADVICE = "give each beat's time in seconds from the first sample, in order, in a column headed time_s"


def read_beats(path: Path) -> Floats:
    """Seconds from the first sample: the first column, or the one whose label says time, in that label's unit."""
    lines = {number: line for number, line in enumerate(plain(read_text(path)).split("\n"), 1) if line.strip(" \t,;`")}
    first = next((number for number, line in lines.items() if line.lstrip('" +-.')[:1].isdigit()), 0)
    titles = {number: line for number, line in lines.items() if number < first}
    header, separator, column, label = _time_column(titles)
    if header:
        first = header + 1
    cells = {
        number: "".join(split_line(line, separator)[column : column + 1])
        for number, line in lines.items()
        if number >= first
    }
    below_header = cells.get(header + 1, "")
    if re.fullmatch(r"\W*[a-z]+\W*", below_header) and unit_of(below_header):  # a row of units, such as `(s)`
        label = cells.pop(header + 1)
    thousands = thousands_mark(list(cells.values()), "\t")
    times = []
    for number, cell in cells.items():
        try:
            times.append(number_in("missing" if MISSING.fullmatch(cell) else cell, thousands))
        except ValueError:
            raise InputError(f"{path}, line {number}: {quoted(cell)} is not a time; {ADVICE}") from None
    times_s = np.array(times) * (unit_of(label) or 1)
    steps_s = np.diff(times_s)
    rising = len(times) >= MIN_BEATS and (steps_s > 0).all()
    if not rising or not MIN_MEDIAN_INTERVAL_S < np.median(steps_s) < MAX_MEDIAN_INTERVAL_S:
        raise InputError(f"{path}: {ADVICE}")
    if not label and "." not in "".join(cells.values()) and (np.diff(times_s // 1) == 1).all():
        raise InputError(f"{path}: its first column may only count the beats; {ADVICE}")
    return times_s


def _time_column(titles: dict[int, str]) -> tuple[int, str, int, str]:
    """The number and separator of the last title that names a time, and the index and label of that column."""
    for number, line in reversed(titles.items()):
        separator = next((mark for mark in "\t;," if mark in line), ";")
        labels = split_line(line, separator)
        if timed := [label for label in labels if is_time_label(label)]:
            label = max(timed, key=lambda label: bool(unit_of(label)))
            return number, separator, labels.index(label), label
    return 0, ";", 0, ""
