"""Rows and cells, from delimited text and from workbooks."""

import csv
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from restbeat.errors import InputError

Row = list[str]
SEPARATORS = ("\t", ";", ",", "|")
LONGEST_ROW = 100_000  # characters
MOST_CONTROLS = 0.04  # of the characters of text, boot noise included; 8 % of random bytes are control codes
MISSING = re.compile(r"|-+|[–—?]|n/?a|-?nan|-?inf(inity)?|ovf|null|none|#.*", re.IGNORECASE)
MP3 = (b"\xff\xfb", b"\xff\xf3", b"\xff\xe3")
OTHER_FORMATS = {
    b"%PDF": "a PDF; export CSV instead",
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook; save it as .xlsx or CSV",
    b"SQLite format": "a database; export CSV instead",
    b"\x1f\x8b\x08": "compressed; unpack it first",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"\x93NUMPY": "a NumPy array; save it as CSV",
    b"MATLAB ": "a MATLAB file; save it as CSV",
    **dict.fromkeys((b"ID3", b"fLaC", b"OggS", b"FORM\0", *MP3), "compressed sound; convert it to WAV"),
}


def first_bytes(path: Path, count: int) -> bytes:
    """The start of a file, unless it is plain from there that no reader can take it."""
    if path.exists() and not path.is_file():
        raise InputError("it is a folder, not a file" if path.is_dir() else "it is not an ordinary file")
    with path.open("rb") as file:
        head = file.read(count)
    if not head:
        raise InputError("the file is empty")
    if kind := next((kind for magic, kind in OTHER_FORMATS.items() if head.startswith(magic)), None):
        raise InputError(f"it is {kind}")
    return head


def check_text(text: str) -> None:
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:20_000])) > MOST_CONTROLS * len(text[:20_000]) + 100:
        raise InputError("it is neither text nor any other format that restbeat reads")


def check_lengths(lines: list[str]) -> None:
    if max(map(len, lines), default=0) > LONGEST_ROW:
        raise InputError(f"a line is longer than the limit of {LONGEST_ROW:,} characters")


def split_line(line: str, separator: str) -> Row:
    """The cells of one line. The separator " " stands for any run of spaces."""
    if '"' in line:
        cells = next(csv.reader([line.strip(" ").replace('="', '"')], delimiter=separator, skipinitialspace=True))
        if line[0] == '"' and not any(cells[1:]) and cells[0].count(separator) > 1:  # a spreadsheet saw one cell
            cells = next(csv.reader(cells[:1], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(None if separator == " " else separator)
    return [cell.strip() for cell in cells]


def split_rows(lines: list[str], separator: str) -> list[tuple[int, Row]]:
    """Each row with the number of its line. A quoted cell may span lines, but a stray quote cannot swallow rows."""
    rows = []
    number = 0
    while number < len(lines):
        row = split_line(lines[number], separator)
        stop = number + 1
        if lines[number].count('"') % 2:
            for end in range(number + 1, min(number + 50, len(lines))):
                if re.search(r"\d:\d\d", lines[end]) and lines[end].split('"')[0].count(separator) > 1:
                    break
                if lines[end].count('"') % 2:
                    row = split_line(" ".join(lines[number : end + 1])[:LONGEST_ROW], separator)
                    stop = end + 1
                    break
        rows.append((number + 1, row))
        number = stop
    return rows


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "xl/workbook.xml" in archive.namelist()


def sheets(path: Path, limit_bytes: int) -> Iterator[tuple[str, list[str]]]:
    """The name of each sheet of an xlsx workbook, and its rows as lines with tabs between the cells."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if not is_workbook(archive):
                raise InputError("it is an archive or a document; unpack it, or save it as CSV or .xlsx")
            if sum(member.file_size for member in archive.infolist()) > limit_bytes:
                raise InputError(f"the workbook unpacks to more than the limit of {limit_bytes // 10**6} MB")
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            found = []
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()
                found.append((sheet.title, [_line(row, number) for number, row in enumerate(sheet.iter_rows())]))
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"the workbook is damaged ({error})") from None
    yield from found


def _line(row: Any, number: int) -> str:
    if number >= 1 << 20 or len(row) > 1000:
        raise InputError("a sheet is larger than the limit of 1,048,576 rows or 1,000 columns")
    return "\t".join(re.sub(r'[\t\r\n"]', " ", _text(cell)) for cell in row)


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime) and value.year < 1905:
        value = value.time()
    elif isinstance(value, datetime) and str(value).endswith("00:00:00") and "h" not in cell.number_format.lower():
        value = value.date()
    elif isinstance(value, timedelta):
        value = (datetime.min + abs(value)).time()
    elif isinstance(value, int | float) and cell.number_format == "0.00" and round(value, 1) == value:
        value = f"{value:.2f}"  # a time of day typed as 22.30
    return "" if value is None else str(value)
