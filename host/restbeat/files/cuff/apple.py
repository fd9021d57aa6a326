"""Apple Health's export.xml, which can be gigabytes.

It is searched a chunk at a time, not parsed: that is many times faster, expands no entities, and also reads the
exports of those iOS versions whose DTD is not valid XML.
"""

import html
import io
import re
from collections.abc import Callable, Iterator
from typing import IO

from restbeat.errors import InputError
from restbeat.files.cuff.columns import Entry
from restbeat.files.tables import LONGEST_ROW
from restbeat.files.text import HEAD_BYTES, find_encoding

LARGEST_BYTES = 20_000_000_000  # ten years with a watch come to about 5 GB
MOST_RECORDS = 1_000_000  # of pressures: each reading is there four times
CHUNK = 1 << 20  # characters
TYPE = "HKQuantityTypeIdentifier"
ATTRIBUTE = re.compile(r"""\s(\w+)\s*=\s*(["'])(.*?)\2""")
START = re.compile(r"""startDate\s*=\s*["']([^"']*)""")


def is_apple_export(head: bytes) -> bool:
    return bool(re.search(r"<(!DOCTYPE )?HealthData\b", head.decode(find_encoding(head), "replace")))


def apple_entries(opener: Callable[[], IO[bytes]], size: int, warnings: list[str]) -> list[Entry]:
    """An entry for each pressure, and for each heart rate that the same source stored at the same time."""
    if size > LARGEST_BYTES:
        raise InputError(f"larger than the limit of {LARGEST_BYTES // 10**9} GB for an Apple Health export")
    loose: list[dict[str, str]] = []
    paired: list[dict[str, str]] = []
    expected = 0  # records still to come in the current Correlation
    for tag in _tags(opener, "TypeIdentifierBloodPressure", warnings):
        if tag.startswith("<Record"):
            (paired if expected > 0 else loose).append(_attributes(tag))
        expected = 2 if tag.startswith("<Correlation") and not tag.rstrip().endswith("/>") else expected - 1
        if len(loose) + len(paired) > MOST_RECORDS:
            raise InputError(f"it holds more than the limit of {MOST_RECORDS:,} pressure records")
    repeated = {tuple(record.values()) for record in paired}  # only a Correlation pairs two readings of one minute
    records = paired + [record for record in loose if tuple(record.values()) not in repeated]
    if not records:
        raise InputError("this Apple Health export holds no blood pressure")
    sources = {(record["startDate"], record["sourceName"]) for record in records}
    starts = {start for start, _ in sources}
    for tag in _tags(opener, f"{TYPE}HeartRate", []):
        if (start := START.search(tag)) and start[1] in starts:
            record = _attributes(tag)
            if record["type"] == f"{TYPE}HeartRate" and (record["startDate"], record["sourceName"]) in sources:
                records.append(record)
    return [
        Entry(
            f"the record of {record['startDate']}", [("date", record["startDate"])], pressure=record["value"],
            unit=record["unit"], kind=record["type"].removeprefix(TYPE), source=record["sourceName"],
        )
        for record in records
    ]  # fmt: skip


def _attributes(tag: str) -> dict[str, str]:
    found = {name: html.unescape(value) for name, _, value in ATTRIBUTE.findall(tag)}
    return {name: found.get(name, "") for name in ("type", "sourceName", "startDate", "value", "unit")}


def _tags(opener: Callable[[], IO[bytes]], needle: str, warnings: list[str]) -> Iterator[str]:
    """The text of each tag that contains `needle`."""
    with opener() as file:
        encoding = find_encoding(file.read(HEAD_BYTES))
    rest = ""
    with io.TextIOWrapper(opener(), encoding, "replace", "") as text:
        while chunk := text.read(CHUNK):
            chunk, mark, last = (rest + chunk).rpartition("<")
            if len(rest := mark + last) > LONGEST_ROW:
                raise InputError(f"an XML tag is longer than the limit of {LONGEST_ROW:,} characters")
            chunk = chunk + "<"
            end = 0
            while (found := chunk.find(needle, end)) >= 0:
                begin = chunk.rfind("<", 0, found)
                end = chunk.find("<", found)
                yield chunk[begin:end][:LONGEST_ROW]
    if not rest.startswith("</HealthData"):
        warnings.append("the export is cut short: read the readings before the cut")
        if rest.startswith("<Record") and needle in rest and ">" in rest:
            yield rest
