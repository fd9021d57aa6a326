"""Cuff readings in printed tables, transposed tables and lines such as `Systolic: 120`.

Each function gives numbered rows with a header, or none.
"""

import re
from itertools import zip_longest

from restbeat.files import words
from restbeat.files.cuff.columns import find_columns, header_score
from restbeat.files.tables import SEPARATORS, Row, split_line
from restbeat.files.text import fold

CLOCK = re.compile(r"(?<![+\d-])\d\d?:\d\d|\d{4}-\d\d?:\d\d")
FIELD = re.compile(r"\s*([^\d:=]{2,40})[:=](.*)")
MAX_TRANSPOSED_LINES = 50  # such a table has one for each thing that is noted of a reading


def aligned_rows(lines: list[str], titles: list[str]) -> list[tuple[int, Row]]:
    """A printed table, cut where two spaces run down all its rows, so that an empty cell shifts nothing."""
    header = next((line for line in titles if header_score(re.split(" {2,}", line.strip()))), None)
    if not header:
        return []
    table = {header, *filter(CLOCK.search, lines[lines.index(header) :])}
    filled = {place for line in table for place, letter in enumerate(line) if letter != " "}
    mask = "".join("x" if place in filled else " " for place in range(max(filled) + 1))
    spans = [found.span() for found in re.finditer("(x ?)+", mask)]
    if not header_score([header[begin:end].strip() for begin, end in spans]):
        return []
    return [
        (number, [line[begin:end].strip() for begin, end in spans] if line in table else [line.strip()])
        for number, line in enumerate(lines, 1)
    ]


def transposed_rows(lines: list[str]) -> list[tuple[int, Row]]:
    """A table with its labels down the first column and a column for each reading, numbered as if turned."""
    filled = [line for line in lines if line.strip()]
    if len(filled) > MAX_TRANSPOSED_LINES:
        return []
    for separator in SEPARATORS:
        rows = [split_line(line, separator) for line in filled if separator in line]
        labels = [row[0] for row in rows]
        if header_score(labels) and len(set(labels)) == len(labels):
            return list(enumerate(map(list, zip_longest(*rows, fillvalue="")), 1))
    return []


def form_rows(lines: list[str]) -> list[tuple[int, Row]]:
    """Lines such as `Systolic: 120`, as apps share a reading. A label that comes again begins the next one."""
    forms: list[tuple[int, dict[str, str]]] = []
    for number, line in enumerate(lines, 1):
        if field := FIELD.fullmatch(line):
            label = field[1].strip()
            if not forms or label in forms[-1][1]:
                forms.append((number, {}))
            forms[-1][1][label] = field[2].strip()
    labels = list(dict.fromkeys(label for _, form in forms for label in form))
    if not header_score(labels):
        return []
    if words.is_person(fold(labels[0])) and not any(labels[0] in form for _, form in forms[1:]):
        forms = [(number, form | {labels[0]: forms[0][1][labels[0]]}) for number, form in forms]
    columns = find_columns(tuple(labels))
    needed = {labels[index] for role in ("person", "bank", "date") for index in columns.get(role, [])}
    if not all(needed <= form.keys() for _, form in forms):  # then one may have been put with the reading above
        return []
    return [(0, labels), *((number, [form.get(label, "") for label in labels]) for number, form in forms)]
