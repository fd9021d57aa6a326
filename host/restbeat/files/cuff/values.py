"""The pressures, pulse and movement flag of each reading in a cuff's export."""

import re
from dataclasses import replace

from restbeat.cuff import PULSE_BPM, CuffReading
from restbeat.errors import InputError
from restbeat.files import words
from restbeat.files.cuff.columns import Entry
from restbeat.files.tables import MISSING
from restbeat.files.text import fold, quoted

MMHG_PER_UNIT = {"kpa": 7.50062, "cmhg": 10}
NUMBER = re.compile(r"'?\+?(\d{1,6}(?:[.,]\d*)?(?:e[+-]?\d\d?)?) ?(?:[^\d,]*|1/min)", re.IGNORECASE)  # `18,9 kPa`


def join_kinds(entries: list[Entry]) -> list[Entry]:
    """Where each row holds one value and its kind, put the values of one time together."""
    joined: list[Entry] = []
    by_time: dict[object, list[Entry]] = {}
    roles = {"systolic": words.SYSTOLIC, "diastolic": words.DIASTOLIC, "pulse": words.PULSE}
    for entry in entries:
        kinds = [role for role, pattern in roles.items() if entry.kind and pattern.search(fold(entry.kind))]
        if len(kinds) != 1 or "/" in entry.pressure or words.NOT_A_VALUE.search(fold(entry.kind)):
            joined.append(entry)
            continue
        group = by_time.setdefault((*entry.times, entry.person, entry.source), [])
        target = next((other for other in group if not getattr(other, kinds[0])), None)
        if not target:
            target = replace(entry, pressure="")
            group.append(target)
            joined.append(target)
        setattr(target, kinds[0], entry.pressure)
        target.unit += f" {entry.unit}"
    return joined


def values_of(entry: Entry, warnings: list[str]) -> CuffReading:
    """The reading, at time 0."""
    systolic = entry.systolic
    diastolic = entry.diastolic
    pulse = entry.pulse
    if entry.pressure or ("/" in systolic and not diastolic):
        pair = entry.pressure or systolic
        parts = re.split(r" ?(?:[/\\|x-]|over|auf|zu|sur) ?(?=\d)", re.sub(r" ?\(\d+\)", "", pair))
        if len(parts) not in (2, 3) and not MISSING.fullmatch(pair):
            raise InputError(f"{quoted(pair)} is not a pressure such as 120/80")
        systolic, diastolic, third = [*parts, "", ""][:3]
        pulse = pulse or third
    if MISSING.fullmatch(systolic) and MISSING.fullmatch(diastolic):
        raise InputError("it has no pressure")
    pressures = [_number(systolic, "systolic"), _number(diastolic, "diastolic")]
    written = f"{systolic} {diastolic}".lower()
    if "hg" not in written:  # mmHg or cmHg in the cell overrides its label
        written += entry.unit.lower()
    if unit := re.search("kpa|cmhg", written):
        pressures = [float(round(pressure * MMHG_PER_UNIT[unit[0]])) for pressure in pressures]
    rate = None
    if not MISSING.fullmatch(pulse) and not re.fullmatch(r"0([.,]0*)?|-1", pulse):
        if NUMBER.fullmatch(pulse) and PULSE_BPM[0] <= _number(pulse, "pulse") <= PULSE_BPM[1]:
            rate = _number(pulse, "pulse")
        else:
            warnings.append(f"{entry.place}: kept the reading without its pulse, {quoted(pulse)}")
    moved = not MISSING.fullmatch(entry.movement) and not words.NO.search(fold(entry.movement))
    return CuffReading(time_s=0, systolic=pressures[0], diastolic=pressures[1], pulse=rate, moved=moved)


def _number(text: str, name: str) -> float:
    if not text:
        raise InputError(f"it has no {name} pressure")
    found = NUMBER.fullmatch(text)
    if not found:
        raise InputError(f"{name} {quoted(text)} is not a number")
    return round(float(found[1].replace(",", ".")), 2)
