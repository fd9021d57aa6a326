"""Reading blood pressures from Apple Health's export.xml, which can be gigabytes.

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
from restbeat.files.tables import MAX_ROW_CHARACTERS
from restbeat.files.text import HEAD_BYTES, find_encoding

MAX_EXPORT_BYTES = 20_000_000_000  # ten years with a watch come to about 5 GB
MAX_RECORDS = 1_000_000  # of pressures: each reading is there four times
CHUNK_CHARACTERS = 1 << 20
TYPE_PREFIX = "HKQuantityTypeIdentifier"
ATTRIBUTE = re.compile(r"""\s(\w+)\s*=\s*(["'])(.*?)\2""")
START_DATE = re.compile(r"""startDate\s*=\s*["']([^"']*)""")


def is_apple_export(head: bytes) -> bool:
    return bool(re.search(r"<(!DOCTYPE )?HealthData\b", head.decode(find_encoding(head), "replace")))


def apple_entries(opener: Callable[[], IO[bytes]], size: int, warnings: list[str]) -> list[Entry]:
    """An entry for each pressure, and for each heart rate that the same source stored at the same time."""
    if size > MAX_EXPORT_BYTES:
        raise InputError(f"larger than the limit of {MAX_EXPORT_BYTES // 10**9} GB for an Apple Health export")
    loose: list[dict[str, str]] = []
    paired: list[dict[str, str]] = []
    expected = 0  # records still to come in the current Correlation
    for tag in _tags(opener, "TypeIdentifierBloodPressure", warnings):
        if tag.startswith("<Record"):
            group = paired if expected > 0 else loose
            group.append(_attributes(tag))
        if tag.startswith("<Correlation") and not tag.rstrip().endswith("/>"):
            expected = 2
        else:
            expected -= 1
        if len(loose) + len(paired) > MAX_RECORDS:
            raise InputError(f"it holds more than the limit of {MAX_RECORDS:,} pressure records")
    repeated = {tuple(record.values()) for record in paired}  # only a Correlation pairs two readings of one minute
    records = paired + [record for record in loose if tuple(record.values()) not in repeated]
    if not records:
        raise InputError("this Apple Health export holds no blood pressure")
    sources = {(record["startDate"], record["sourceName"]) for record in records}
    starts = {start for start, _ in sources}
    for tag in _tags(opener, f"{TYPE_PREFIX}HeartRate", []):
        start = START_DATE.search(tag)
        if start and start[1] in starts:
            record = _attributes(tag)
            if record["type"] == f"{TYPE_PREFIX}HeartRate" and (record["startDate"], record["sourceName"]) in sources:
                records.append(record)
    return [
        Entry(
            place=f"the record of {record['startDate']}",
            times=[("date", record["startDate"])],
            pressure=record["value"],
            unit=record["unit"],
            kind=record["type"].removeprefix(TYPE_PREFIX),
            source=record["sourceName"],
        )
        for record in records
    ]


def _attributes(tag: str) -> dict[str, str]:
    found = {name: html.unescape(value) for name, _, value in ATTRIBUTE.findall(tag)}
    return {name: found.get(name, "") for name in ("type", "sourceName", "startDate", "value", "unit")}


def _tags(opener: Callable[[], IO[bytes]], needle: str, warnings: list[str]) -> Iterator[str]:
    """The text of each tag that contains `needle`."""
    with opener() as file:
        encoding = find_encoding(file.read(HEAD_BYTES))
    rest = ""
    with io.TextIOWrapper(opener(), encoding, "replace", "") as text:
        while chunk := text.read(CHUNK_CHARACTERS):
            chunk, mark, last = (rest + chunk).rpartition("<")
            rest = mark + last
            if len(rest) > MAX_ROW_CHARACTERS:
                raise InputError(f"an XML tag is longer than the limit of {MAX_ROW_CHARACTERS:,} characters")
            chunk = chunk + "<"
            end = 0
            while (found := chunk.find(needle, end)) >= 0:
                begin = chunk.rfind("<", 0, found)
                end = chunk.find("<", found)
                yield chunk[begin:end][:MAX_ROW_CHARACTERS]
    if not rest.startswith("</HealthData"):
        warnings.append("the export is cut short: read the readings before the cut")
        if rest.startswith("<Record") and needle in rest and ">" in rest:
            yield rest
