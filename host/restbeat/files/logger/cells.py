"""Parsing one cell of a log: a number with its decimal and thousands marks, a time, or a missing value."""

import re

from restbeat.files.tables import MISSING

NUMBER = re.compile(  # sign, digits, sign as in accounts, unit
    r"([+(-]?)((?:\d{1,30}|\d{1,3}(?:[.,' ]\d{3})+|(?=[.,]\d))(?:[.,]\d*)?(?:[eE][+-]?\d+)?)"
    r"([)-]?) ?(?:[mμun]?[Vs]|g|%)?"
)
CLOCK = re.compile(r".{0,32}?\d:\d\d|\d+[-/.]\d+[-/.]\d+$")
GROUPED = re.compile(r"-?[1-9]\d{0,2}([.,]\d{3})+")  # digits in groups of three
MAX_UNCLEAR_LENGTH = len("-123,456")  # a longer number in groups has a second mark, which settles it


def is_value(cell: str) -> bool:
    """Whether a cell is a number, a missing one or a time, and so no label."""
    is_time = CLOCK.match(cell) and re.match(r"\W?\d|\w{3},? ", cell)
    return bool(NUMBER.fullmatch(cell) or MISSING.fullmatch(cell) or is_time)


def thousands_mark(cells: list[str], separator: str) -> str:
    """Which of the point and the comma only groups digits in a column. The other is its decimal mark."""
    both = next((cell for cell in cells if "." in cell and "," in cell), None)
    if both:
        return "," if both.rindex(",") < both.rindex(".") else "."
    for mark, other in ".,", ",.":
        if marked := [cell for cell in cells if mark in cell]:
            shown_by_others = len(marked) < len(cells) or any(cell.count(mark) > 1 for cell in marked)
            if shown_by_others and all(map(GROUPED.fullmatch, marked)):
                return mark
            if not any(other in cell for cell in cells):
                return other
    return "," if separator == "," else ""


def is_unclear(cells: list[str], separator: str) -> bool:
    """Whether every cell is like `1,234`, with a mark that beside this separator may be either kind."""
    mark = "." if separator == ";" else ","
    return all(cell.count(mark) == 1 and len(cell) <= MAX_UNCLEAR_LENGTH and GROUPED.fullmatch(cell) for cell in cells)


def number_in(cell: str, thousands: str) -> float:
    """The number in a cell, or NaN for a missing one. Anything else raises `ValueError`."""
    if MISSING.fullmatch(cell):
        return float("nan")
    found = NUMBER.fullmatch(cell)
    if not found:
        raise ValueError(cell)
    sign = found[1] + found[3]
    if sign not in ("", "+", "-", "()"):
        raise ValueError(cell)
    value = float(re.sub(f"[' {thousands}]", "", found[2]).replace(",", "."))
    return -value if sign in ("-", "()") else value
