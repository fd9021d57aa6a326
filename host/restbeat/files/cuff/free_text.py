"""Cuff readings that a person typed as free text, such as `6 March 2024 23:10  131/84  66`."""

import re

from restbeat.errors import InputError
from restbeat.files.cuff.columns import find_columns, header_score
from restbeat.files.tables import SEPARATORS, Row
from restbeat.files.text import quoted

WHEN = re.compile(  # a date and time, and what follows it
    r"(?i)(.{0,40}?(?<![\d/])\d\d?(?::\d\d(?::\d\d)?|h\d\d|(?:\.\d\d)?(?= ?[ap]m\b))"
    r"(?: ?[ap]\.?m\b\.?)?(?:z| ?[+-]\d\d:?\d\d| utc)?)(?![\d.])(.*)"
)
FILLER = re.compile(  # units, labels and punctuation between the numbers
    r"(?i)[(\[]?(mm ?hg|bpm|1?/min)[)\]]?|\b(bp|pul(se?)?|hr|p)\b[:=]?(?= ?\d)| - |: |\((?=\d+\))"
)
NAMED = re.compile(r"(?i)\bsys[a-z]*[ :=]+(\d+)(?: ?mm ?hg)?[ ,;]+dia[a-z]*[ :=]+(?=\d)")  # `SYS=120 DIA=80`
MAX_LINES_SEARCHED = 100  # for a pressure such as 120/80: a file of typed readings has one near its start
MAX_TITLES_SEARCHED = 20  # for the line that looks most like a header, to quote in the error
MAX_SPLIT_CHARACTERS = 1000  # of a line: the numbers come first, and the rest is a note


class NoHeader(InputError):
    """The error for a text in which nothing says which columns hold the pressures."""


def typed_rows(lines: list[str], titles: list[str]) -> list[tuple[int, Row]]:
    """A header and rows. The lines need a header among the `titles`, unless their pressures have a slash."""
    found = [WHEN.match(line) for line in lines]
    spaced = [line for line in titles if not re.search(r"[,;|\t]", line)]
    headers = (_cells(re.sub(r"(?i)(heart|blood) (rate|pressure)", r"\1_\2", line)) for line in spaced)
    header = max(headers, key=header_score, default=[])
    columns = find_columns(tuple(header))
    named = sorted(index for indices in columns.values() for index in indices)
    if header_score(header) and named == list(range(len(named))):  # an unknown word may be half of a label
        header = header[max(columns.get("date", []) + columns.get("time", []), default=-1) + 1 :]
    elif any(when and re.match(r"\d+/\d+", "".join(_cells(when[2])[:1])) for when in found[:MAX_LINES_SEARCHED]):
        header = ["pressure", "pulse"]
    else:
        candidates = titles[:MAX_TITLES_SEARCHED]
        first = max(candidates, key=lambda line: sum(map(line.count, SEPARATORS)), default="".join(lines[:1]))
        raise NoHeader(
            f"found no columns of systolic and diastolic pressure in {quoted(first.strip())} or any other line; "
            "the file needs a header such as time,systolic,diastolic,pulse"
        )
    rows = [(0, ["time", *header, "note"])]
    for number, (line, when) in enumerate(zip(lines, found, strict=True), 1):
        if when:
            values = [cell if re.match(r"[\d-]", cell) else "" for cell in _cells(when[2])]
            rows.append((number, [re.sub(r'[;|"\t]', " ", when[1]), *values[: len(header)]]))
        elif re.search(r"[\d:]| [A-D]$", line):
            rows.append((number, [line]))
    return rows


def _cells(text: str) -> Row:
    """The words and numbers of a line, with both pressures in one cell as `120/80`."""
    text = NAMED.sub(r"\1/", text[:MAX_SPLIT_CHARACTERS])
    text = FILLER.sub(" ", text)
    text = re.sub(r" ?(/| over ) ?", "/", text)
    return re.findall(r'(?i)[^\s,;|"]+(?: \(?kpa\)?)?', text)
