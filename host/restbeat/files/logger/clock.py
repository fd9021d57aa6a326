"""A log's time column, in seconds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta, tzinfo

import numpy as np

from restbeat.errors import InputError
from restbeat.files import words
from restbeat.files.dates import DAY_S, SPREADSHEET_DAYS, SPREADSHEET_ZERO, UNIX_S, Stamp, choose_order, parse_stamp
from restbeat.files.labels import MIN_WAVE_RATE_HZ
from restbeat.files.text import fold, shown
from restbeat.files.times import instants, settle
from restbeat.recording import Floats

UNITS_S = {
    1e-9: "ns|nsec|nanos?|nanoseconds?", 1e-6: "us|μs|usec|micros?|microseconds?",
    1e-3: "ms|msecs?|millis?|millise[ck]\\w+", 1: "s|secs?|seconds?|se[kg]und\\w*|secondes|秒", 60: "min|minutes",
}  # fmt: skip
UNIT_NAMES = {1: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
COUNTER_WRAPS = (2**16, 2**30, 2**31, 2**32)  # an unsigned int, MicroPython's ticks, a long and an unsigned long
SECONDS = re.compile(r"(.*?\d:\d\d):(\d\d)(?:[.,:](\d+))?(?!\d)(.*)")
AGREE = 0.05  # how far a board's true rate may be from the one that it was asked for


@dataclass(frozen=True)
class Times:
    """Seconds for each row: Unix time if `dated`. A counter that starts again does so after one of `wraps_s`."""

    time_s: Floats
    dated: bool = False
    wraps_s: tuple[float, ...] = ()
    warnings: Sequence[str] = ()


def unit_of(label: str) -> float | None:
    """The seconds in the unit that a label ends with."""
    last = fold(label).rpartition(" ")[2]
    return next((unit for unit, pattern in UNITS_S.items() if re.fullmatch(pattern, last) and "/" not in label), None)


def is_time_label(label: str) -> bool:
    name = fold(label)
    if re.search(r"\b(delta|dt|diff|interval|rr|ibi|step|zone)\b", name):
        return False
    alone = unit_of(label) and re.fullmatch(r"(\w+ )?(milli|micro|nano|sec)\w*|[mμun]?s", name)
    return bool(alone or words.TIME.search(name) or re.match(r"(t|tms|elapsed|uptime|ticks?|stamp|date|datum)\b", name))


def usual_step(values: Floats) -> float:
    """The mean step of a rising column, whatever its few wraps, gaps and repeats."""
    values = values[np.isfinite(values)]
    if (span := min(max(1, len(values) // 20), 100_000)) >= len(values):
        return 0.0
    return float(np.median(values[span:] - values[:-span])) / span or float(values[-1] - values[0]) / len(values)


def from_numbers(values: Floats, label: str, rate_hz: float | None, zone: tzinfo | None) -> Times:
    """The unit is told by the size of Unix time, else the label, else `rate_hz`, else by which suits a pulse."""
    step = abs(usual_step(values))
    unit = unit_of(label)
    name = shown(label) if label else "the time column"
    if not step:
        raise InputError(f"{name} does not advance; give the rate with --rate")
    middle = float(np.nanmedian(values))
    if SPREADSHEET_DAYS[0] < middle < SPREADSHEET_DAYS[1] and step * DAY_S < 1.5 and not unit:
        day = int(middle)
        first = SPREADSHEET_ZERO + timedelta(min(max(float(values[np.isfinite(values)][0]), day - 400), day + 400))
        days = values - (first - SPREADSHEET_ZERO) / timedelta(1)
        return Times(days * DAY_S + first.replace(tzinfo=zone).timestamp(), dated=True)
    for scale in UNIT_NAMES:
        is_unix = scale < 1 or step < 1.5 or unit == 1 or re.search("epoch|unix", label.lower())
        if UNIX_S[0] <= middle * scale < UNIX_S[1] and is_unix and unit in (None, scale):
            return Times(values * scale, dated=True)
    warnings = []
    if not unit and rate_hz:
        unit = next((scale for scale in UNIT_NAMES if abs(step * scale * rate_hz - 1) < AGREE), None)
        if not unit:
            raise InputError(f"{name} does not step at that rate in any usual unit")
    if not unit:
        unit = next((scale for scale in UNIT_NAMES if step * scale <= 1 / MIN_WAVE_RATE_HZ), 1e-9)
        if unit < 1 and step * unit < 1.05e-3 and (step < 1.05 or len(values) * step * unit < 20):
            raise InputError(
                f"{name} steps by {step:.4g}, which may count samples, be {UNIT_NAMES[unit]}, or time a slow "
                "list of heart rates; if it is a waveform, give its rate with --rate"
            )
        if unit < 1:
            warnings.append(f"took {name} as {UNIT_NAMES[unit]}, which gives {1 / step / unit:.5g} samples a second")
    return Times(values * unit, wraps_s=tuple(wrap * unit for wrap in COUNTER_WRAPS), warnings=warnings)


class TextClock:
    """Times written as text. Each minute is parsed once, when the whole file has shown the order of day and month."""

    def __init__(self) -> None:
        self.minutes: dict[str, int] = {}

    def split(self, cells: list[str]) -> tuple[int, float]:
        """The number of a row's minute, and its seconds."""
        text = " ".join(cells[:2]) if cells[1:] and (":" in cells[0]) != (":" in cells[1]) else cells[0]
        if found := SECONDS.match(text := text.strip(" '")):
            text = found[1] + found[4]
            second_s = float(f"{found[2]}.{found[3] or 0}")
        elif found := re.fullmatch(r"(\d\d?):(\d\d[.,]\d+)", text):  # how spreadsheets show fractions of a second
            text = f"0:{found[1]:0>2}"
            second_s = float(found[2].replace(",", "."))
        else:
            second_s = 0
        return self.minutes.setdefault(text, len(self.minutes)), second_s

    def times(self, minutes: Floats, seconds: Floats, zone: tzinfo | None, date_order: str | None) -> Times:
        warnings: list[str] = []
        stamps = [_stamp(text) for text in self.minutes]
        known = np.isfinite(minutes)
        numbers = minutes[known].astype(int)
        if not len(numbers):
            raise InputError("none of its rows could be read")
        dated = np.array([bool(stamp.days) for stamp in stamps])[numbers].mean() > 0.5
        order = choose_order(stamps, date_order)
        runs = np.flatnonzero(np.diff(numbers, prepend=-1))  # a minute comes twice when the clocks go back
        usable = [
            run for run, stamp in enumerate(stamps[number] for number in numbers[runs])
            if stamp.clock_s is not None and bool(stamp.days) == dated
        ]  # fmt: skip
        if len(usable) < len(runs) / 2:
            raise InputError(f"{shown(next(iter(self.minutes)))} is not a time of day; give the rate with --rate")
        chosen = [stamps[number] for number in numbers[runs[usable]]]
        starts_s = np.full(len(runs), np.nan)
        if dated and chosen[0].days[order].year > 1970:
            starts_s[usable] = settle([instants(stamp, order, zone) for stamp in chosen], warnings)
        else:  # no date, or that of a clock that was never set
            starts_s[usable] = [
                (stamp.clock_s or 0) + (stamp.days[order].toordinal() * DAY_S if dated else 0) for stamp in chosen
            ]
            dated = False
        seconds[known] += np.repeat(starts_s, np.diff(runs, append=len(numbers)))
        return Times(seconds, bool(dated), (3600, DAY_S / 2, DAY_S), warnings)


def _stamp(text: str) -> Stamp:
    try:
        if elapsed := re.fullmatch(r"(\d{1,3}) days?,? (.*)", text):  # pandas
            stamp = parse_stamp(elapsed[2])
            return replace(stamp, clock_s=int(elapsed[1]) * DAY_S + (stamp.clock_s or 0))
        return parse_stamp(text.strip("[]"))
    except InputError:
        return Stamp(text, {})
