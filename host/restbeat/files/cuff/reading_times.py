"""Choosing each reading's date, time and zone from its cells in a cuff's export."""

import re
from dataclasses import replace
from datetime import MAXYEAR, timedelta

from restbeat.errors import InputError
from restbeat.files.cuff.columns import Entry
from restbeat.files.dates import Stamp, parse_stamp
from restbeat.files.tables import MISSING
from restbeat.files.text import counted, fold, quoted

UNREADABLE = Stamp("?", days={})  # no row below may take its date from above such a one
ZONE = re.compile(  # in a label: `Time UTC+2`, `Time (CET)`, `Time (Europe/Berlin)`
    r"(?i:utc|gmt) ?[+-]\d\d?(:?\d\d)?"
    r"|(?<=\()([A-Z]{1,3}[SDE]T|(Europe|America|Asia|Africa|Australia|Pacific)/\w+)(?=\))"
)
DITTO = re.compile(r"""["'〃]+""")


def stamp_of(entry: Entry) -> Stamp:
    """The date, time and zone that an entry's cells give between them, any of which may be absent."""
    stamps = []
    errors = []
    for label, text in entry.times:
        if MISSING.fullmatch(text) or DITTO.fullmatch(text):
            continue
        try:
            stamp = parse_stamp(text)
        except InputError as error:
            if re.search(r"\d", text) or label == entry.times[0][0]:
                errors.append(error)
            continue
        stamps.append(replace(stamp, zone=stamp.zone or _zone_in(label)))
    days = [stamp for stamp in stamps if stamp.days]
    clocks = [stamp for stamp in stamps if stamp.clock_s is not None]
    if any(not stamp.days for stamp in clocks) or (len(entry.times) > len(stamps) == 1 and ":" in stamps[0].text):
        clocks = [stamp for stamp in clocks if stamp.clock_s or not stamp.days]  # a date that is written with midnight
    if errors and not (days and clocks):
        raise errors[0]
    if not clocks:
        return replace(days[0], clock_s=None) if days else Stamp("", days={})
    choices = {stamp.clock_s: stamp.text for stamp in clocks if not (stamp.days or stamp.zone or stamp.text.isdigit())}
    if len(choices) > 1:
        labels = " and ".join(quoted(label) for label, text in entry.times if text in choices.values())
        raise InputError(f"cannot tell which of {labels} is the reading's time; call that column `time`")
    zone = ""
    if entry.zone.strip("-. "):
        zone = re.sub(r"^(?=\d\d?(:\d\d)?$)", "+", entry.zone)  # `2` is `+2`
    # Prefer a time with a zone, then one that is not bare digits, then one in a cell of its own.
    clock = min(clocks, key=lambda stamp: (not stamp.zone, not stamp.days and stamp.text.isdigit(), bool(stamp.days)))
    day = clock if clock.days or not days else days[0]
    return replace(day, clock_s=clock.clock_s, zone=clock.zone or day.zone or zone)


def carry_dates(stamps: list[Stamp], order: str, warnings: list[str]) -> list[Stamp]:
    """Give rows with only a time the date above them; in a file that runs forward, the next day after midnight."""
    days = [stamp.days[order] for stamp in stamps if stamp.days]
    forward = bool(days) and days[0] <= days[-1]
    carried: list[Stamp] = []
    above = None
    count = 0
    for stamp in stamps:
        if not stamp.days and stamp.clock_s is not None and above:
            past_midnight = forward and stamp.clock_s < (above.clock_s or 0)
            day = above.days[order]
            if past_midnight and day.year < MAXYEAR:
                day += timedelta(days=1)
            stamp = replace(stamp, days={order: day})
            count += 1
        if stamp.days:
            above = stamp
        elif stamp is UNREADABLE:
            above = None
        carried.append(stamp)
    if count:
        warnings.append(f"{counted(count, 'row')} without a date took it from the row above, or the day after midnight")
    return carried


def check_stamp(stamp: Stamp) -> None:
    if not stamp.days:
        raise InputError("it has no date")
    if stamp.clock_s is None:
        raise InputError(f"it has a date, {quoted(stamp.text)}, but no time of day")


def _zone_in(label: str) -> str:
    if named := ZONE.search(label):
        return named[0]
    is_samsung = label.startswith("com.samsung.")  # its times are UTC, whatever its column time_offset says
    return "utc" if is_samsung or re.search(r"\b(utc|gmt)\b", fold(label)) else ""
