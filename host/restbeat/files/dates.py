"""Dates and times as people and programs spell them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import cache, lru_cache

from restbeat.errors import InputError
from restbeat.files.text import bare, plain, shown

LANGUAGES = "en de nl fr es it pt ca sv da nb fi pl cs sk hu ro tr ru uk el id ja zh ko"
ENGLISH = "january february march april may june july august september october november december"
WEEKDAYS = ("mon", "tue", "tues", "wed", "thu", "thur", "thurs", "fri", "sat", "sun")
OTHER_MONTH_NAMES = {"sept": 9, "mrz": 3, "janner": 1, "maerz": 3}
FILLERS = re.compile(r"t|at|of|st|nd|rd|th|er|um|uhr|om|uur|de|del|a|as|las?|alle|ore|le|kl|klo|den|godz|h|hrs|r|г|в|р")
AFTERNOON = re.compile(r"(?<![^\W\d])(p\.? ?m|nachm)\b\.?|(?<=\d)p\b|午後|下午|晚上|中午|오후|μ\.μ\.")
MORNING = re.compile(r"(?<![^\W\d])(a\.? ?m|vorm)\b\.?(?! \d+\.\d+\.)|(?<=\d)a\b|午前|上午|凌晨|早上|오전|π\.μ\.")
CLOCKS = (  # hour, minute, second, fraction
    re.compile(
        r"(?<![\d+])(\d\d?) ?[:h時时点시] ?(\d\d?)(?:(?::|[分분] ?)(\d\d?)(?:[.,:](\d+))?)?[分분]?[秒초]?(?!\d)"
    ),
    re.compile(r"(?<![^ t])(\d\d?)\.(\d\d)(?:\.(\d\d)(?:[.,](\d+))?)?(?= *(uhr|[+-]\d\d:?\d\d)? *$)"),
    re.compile(r"(?<=\d{8}[ t_-])(\d\d)(\d\d)(\d\d)?(?:\.(\d+))?(?!\d)"),
)
OFFSET = r"(?:(?:utc|gmt) ?)?[+-]\d\d?(?::?\d\d)?(?![\d./-])|\b(?:utc|gmt)\b|^z\b"
DAY_S = 86400
SPREADSHEET_ZERO = datetime(1899, 12, 30)
SPREADSHEET_DAYS = (25_569, 80_000)  # 1970 to 2119
UNIX_S = (1e9, 4.3e9)  # 2001 to 2106; in milli-, micro- and nanoseconds these spans do not overlap


@dataclass(frozen=True)
class Stamp:
    """What a text says of a time. `days` has the date for each order of day, month and year that gives a real one."""

    text: str
    days: dict[str, date]
    clock_s: float | None = None
    zone: str = ""
    dotted: bool = False


@lru_cache(maxsize=4096)
def parse_stamp(text: str) -> Stamp:
    """A date, a time of day or both. Any word that is not understood is refused, since it may change the time."""
    try:
        if len(text) <= 100 and (stamp := _numeric(text, plain(text).strip().replace(",", ".")) or _spelt(text)):
            return replace(stamp, text=text)
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{shown(text)} is not a date or time")


def choose_order(stamps: Iterable[Stamp], given: str | None) -> str:
    """The order of day, month and year that suits every date of a file."""
    dated = [stamp for stamp in stamps if stamp.days]
    orders = [given] if given else ["dmy", "mdy", "ymd"]
    witness = None
    for stamp in dated:
        if not (left := [order for order in orders if order in stamp.days]):
            other = shown(witness.text) if witness else f"the date order {given}"
            raise InputError(f"{shown(stamp.text)} does not go with {other}: day and month are in another order")
        witness = stamp if left != orders else witness
        orders = left
    if "ymd" in orders and len(orders) > 1:  # of two-digit numbers, the year is the one that changes least
        years = {order: len({stamp.days[order].year for stamp in dated}) for order in orders}
        orders = [order for order in orders if years[order] == min(years.values())]
    unclear = [stamp for stamp in dated if len({stamp.days[order] for order in orders}) > 1]
    if not unclear or ("dmy" in orders and all(stamp.dotted for stamp in unclear)):  # nobody writes month.day.year
        return orders[0]
    choices = " or ".join(f"{unclear[0].days[order]:%d %B %Y} (--date-order {order})" for order in orders)
    raise InputError(f"day and month are ambiguous in every date: {shown(unclear[0].text)} may be {choices}")


def order_in(label: str) -> str | None:
    """The order that a label such as `Date (dd/mm/yyyy)` states."""
    patterns = {"ymd": r"[yja]{2}\Wmm\W[dtg]{2}", "dmy": r"[dtjg]{2}\Wmm\W[yja]{2}", "mdy": r"mm\Wdd\Wyy"}
    return next((order for order, pattern in patterns.items() if re.search(pattern, label.lower())), None)


def month_of(word: str) -> int | None:
    english = (number for number, name in enumerate(ENGLISH.split(), 1) if word in (name, name[:3]))
    return next(english, None) or OTHER_MONTH_NAMES.get(word) or _names()[0].get(word)


def is_weekday(word: str) -> bool:
    return word in _names()[1]


@cache
def _names() -> tuple[dict[str, int], set[str]]:
    """Month numbers by name, and the words in weekdays' names."""
    from babel.dates import get_day_names, get_month_names

    months = {}
    weekdays = set()
    for language in LANGUAGES.split():
        for width in "abbreviated", "wide":
            for context in "format", "stand-alone":
                for number, name in get_month_names(width, context, language).items():
                    months[re.findall(r"\w+", bare(name))[-1]] = number
                weekdays.update(re.findall(r"\w+", bare(" ".join(get_day_names(width, context, language).values()))))
    return months, weekdays


def _numeric(text: str, number: str) -> Stamp | None:
    """Digits alone: a compact date, Unix time, or a spreadsheet's days."""
    if not re.fullmatch(r"\d+(\.\d+)?", number):
        return None
    value = float(number)
    if re.fullmatch(r"(19|20)\d{6}(\d{4}(\d\d)?)?", number):
        return _spelt(f"{number[:8]} {number[8:]}")
    if re.fullmatch(r"\d{3,4}", number):
        return _spelt(f"{number[:-2]}:{number[-2:]}")
    if re.fullmatch(r"0\.\d{3,}", number):
        return Stamp(text, {}, round(value * DAY_S))
    if SPREADSHEET_DAYS[0] <= value < SPREADSHEET_DAYS[1]:
        day = SPREADSHEET_ZERO + timedelta(int(value))
        return Stamp(text, _any_order(day.date()), round(value % 1 * DAY_S) if "." in number else None)
    for unit in 1, 1e3, 1e6, 1e9:
        if UNIX_S[0] <= value / unit < UNIX_S[1]:
            days, clock_s = divmod(value / unit, DAY_S)
            return Stamp(text, _any_order(date(1970, 1, 1) + timedelta(days)), clock_s, "utc")
    return None


def _spelt(text: str) -> Stamp | None:
    rest = re.sub(r"(?<=\d{4}) \(.*\)$", "", " ".join(plain(text).split()))  # JavaScript's name of the offset
    named = re.search(r"\[?\b([A-Z][a-z]+(?:/[A-Z][A-Za-z_-]+)+)\]?$|\b([A-Z]{1,3}[SDE]T)\b(?<!SEPT)", rest)
    zone = named[1] or named[2] if named else ""
    rest, afternoon = AFTERNOON.subn(" ", bare(rest.replace(named[0], " ") if named else rest))
    rest, morning = MORNING.subn(" ", rest)
    if (morning or afternoon) and not any(pattern.search(rest) for pattern in CLOCKS):
        rest = re.sub(r"(?<!\S)(\d\d?) *$", r"\1:00", rest)
    clock_s = None
    clock = next((found for pattern in CLOCKS if (found := pattern.search(rest))), None)
    if clock and not (clock.re is CLOCKS[1] and clock[3] and not rest[: clock.start()].strip(" t")[3:]):  # 06.03.24
        hour, minute, second = (int(part or 0) for part in clock.groups()[:3])
        if hour <= 12 and (morning or afternoon):
            hour = hour % 12 + (12 if afternoon else 0)
        clock_s = hour * 3600 + minute * 60 + second + float(f"0.{clock[4] or 0}")
        if minute > 59 or second > 59 or clock_s > DAY_S:
            return None
        after = rest[clock.end() :]
        if offset := re.search(OFFSET, after):
            zone = offset[0]
            after = after.replace(offset[0], " ", 1)
        rest = f"{rest[: clock.start()]} {after}"
    if not re.search(r"\w", re.sub(r"\b(uhr|uur|klo?|h|hrs)\b", "", rest)):
        return None if clock_s is None else Stamp(text, {}, clock_s, zone)
    days = _days(re.sub(r"\b(\d{4})(\d\d)(\d\d)(?!\d)", r"\1-\2-\3", rest))
    return Stamp(text, days, clock_s, zone, bool(re.search(r"\d\. ?\d\d?\. ?\d", rest))) if days else None


def _days(text: str) -> dict[str, date]:
    if marked := re.search(r"(\d+) ?[年년] ?(\d+) ?[月월] ?(\d+) ?[日일]", text):
        text = text.replace(marked[0], f"{_year(marked[1])}-{marked[2]}-{marked[3]} ")
    numbers = re.findall(r"\d+", text)
    words = [word for word in re.findall(r"[^\W\d_]+", text) if not FILLERS.fullmatch(word)]
    months = [month for word in words if len(numbers) == 2 and (month := month_of(word))]
    if not all(word in WEEKDAYS or (months and month_of(word)) or is_weekday(word) for word in words):
        return {}
    if months:  # the last: `mar` is also Tuesday
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return _any_order(date(_year(year), months[-1], int(day)))
    if len(numbers) != 3:
        return {}
    if len(numbers[0]) == 4:
        return _any_order(date(*map(int, numbers)))
    days = {}
    for order in "dmy", "mdy", "ymd":
        parts = dict(zip(order, numbers, strict=True))
        try:
            days[order] = date(_year(parts["y"]), int(parts["m"]), int(parts["d"]))
        except ValueError:
            continue
    return days


def _year(digits: str) -> int:
    if len(digits) not in (2, 4):
        raise ValueError(digits)
    return int(digits) if len(digits) == 4 else 1970 + (int(digits) - 70) % 100


def _any_order(day: date) -> dict[str, date]:
    return {"dmy": day, "mdy": day, "ymd": day}
