"""How the lines of a log divide into cells, told from its first lines."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from restbeat.errors import InputError
from restbeat.files.labels import channel_of
from restbeat.files.logger.cells import CLOCK, NUMBER, is_unclear, thousands_mark
from restbeat.files.tables import MISSING, SEPARATORS, Row, split_line
from restbeat.files.text import shown

SAMPLE_LINES = 1000
MOST_COLUMNS = 1000
PREFIX = re.compile(r"\s*\[?((?:[\d./-]{6,10}[ T])?\d\d?:\d\d:\d\d(?:[.,:]\d+)?|(?<=\[) *\d+\.\d+)(?:\] ?| ?-?> ?)(.*)")
NAMED = re.compile(  # a number or an ISO time, with or without a name before it
    r'(?:([^\W\d][\w ()\[\]/.-]{0,30}?)"? *[:=\[]\s*)?"?(?<![\w.])'
    r"(\d{4}-\d\d-\d\d[T ][\d:.]+(?:Z|[+-]\d\d:\d\d)?|\d+:\d\d:[\d.]+|-?\d+(?:\.\d+)?(?:e[+-]?\d+)?)"
)
HAS_NAME = re.compile(r'[^\W\d]\d?[)\]]?"? ?[:=\[]\s*"?-?\d(?<!T\d:\d)')
SHARE_NAMED = 0.02  # of the lines must have the same names for them to be data and not a message
COMMA_IS_DECIMAL = re.compile(r"[^:]*(\d,\d+ +-?\d+(,.*)?|^\S+ +-?\d+,\d+)\s*")  # `0,02 512,5`


@dataclass
class Layout:
    separator: str = ","
    prefixed: bool = False  # a terminal put its own time before each line
    shapes: list[tuple[str, ...]] = field(default_factory=list)  # the names on lines such as `ir:512 t:20`
    width: int = 0
    numbered: bool = False  # the first column counts the rows
    numeric: list[int] = field(default_factory=list)
    clocks: list[int] = field(default_factory=list)  # columns of dates and times as text
    empty: list[int] = field(default_factory=list)
    thousands: dict[int, str] = field(default_factory=dict)
    # A cell of each column whose mark may be either kind. Such a column is read as thousands and then divided, so
    # that its shape is right either way, even where `987` follows `1,002`.
    unclear: dict[int, str] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(name for shape in self.shapes for name in shape))

    def rows(self, lines: Iterable[str]) -> Iterator[Row]:
        """The cells of each line that is not blank."""
        names = self.names
        held: dict[str, str] = {}
        front: Row = []
        for line in filter(str.strip, lines):
            found = PREFIX.match(line) if self.prefixed else None
            time, line = ([found[1]], found[2]) if found else ([""] * self.prefixed, line)
            if not self.shapes:
                yield time + split_line(line, self.separator)
            elif tuple(values := _named(line)) not in self.shapes:
                yield [*time, f"{line} ?"]
            elif held and not held.keys() & values:  # one channel a line, in turn
                held |= values
            else:
                if held:
                    yield front + [held.get(name, "") for name in names]
                front = time
                held = values
        if held:
            yield front + [held.get(name, "") for name in names]


def find_layout(lines: list[str]) -> Layout:
    filled = [line for line in lines if line.strip()]
    spread = filled[:: max(1, len(filled) // SAMPLE_LINES)]
    run = filled[len(filled) // 2 :][:SAMPLE_LINES]
    layout = Layout(prefixed=_share(PREFIX.match, spread) > 0.5)
    bodies = [
        found[2] if layout.prefixed and (found := PREFIX.match(line)) else line for line in filled[:1] + spread + run
    ]
    if _share(HAS_NAME.search, bodies) > 0.5:
        shapes = Counter(tuple(_named(body)) for body in bodies[-len(run) :])
        layout.shapes = [shape for shape, count in shapes.items() if shape and count > max(1, len(run) * SHARE_NAMED)]
    else:
        layout.separator = _separator(bodies[: -len(run)])
    rows = list(filter(is_data, layout.rows(run if layout.shapes else spread)))
    if len(rows) < max(2, len(run) / 20):
        start = shown("".join(filled[:1]))
        raise InputError(f"found no columns of numbers in it, with a row for each sample; it starts with {start}")
    widths = Counter(map(len, rows))
    layout.width = max(width for width, count in widths.items() if count >= max(widths.values()) / 5)
    if layout.width > MOST_COLUMNS:
        raise InputError(f"it has more than the limit of {MOST_COLUMNS:,} columns; each sample needs a row of its own")
    in_turn = [row for row in layout.rows(run[:100]) if len(row) == layout.width]
    rows += filter(is_data, in_turn)  # an even spread can fall on one of several kinds of row every time
    marked = set()  # the thousands marks that columns show beyond doubt
    for index, column in enumerate(zip(*(row for row in rows if len(row) == layout.width), strict=True)):
        cells = [cell for cell in column if not MISSING.fullmatch(cell)]
        if not cells:
            layout.empty.append(index)
        elif _share(NUMBER.fullmatch, cells) > 0.5:
            layout.numeric.append(index)
            layout.thousands[index] = thousands_mark(cells, layout.separator)
            if is_unclear(cells, layout.separator):
                layout.unclear[index] = cells[0]
            elif re.search("[.,]", "".join(cells)):
                marked.add(layout.thousands[index])
        elif _share(CLOCK.match, cells) > 0.5:
            layout.clocks.append(index)
        elif (
            1 < len(set(cells)) < len(cells) / 20
            and _share(lambda pair: len(set(pair) - {""}) > 1, list(pairwise(row[index] for row in in_turn))) > 0.5
        ):
            kinds = " and ".join(map(shown, sorted(set(cells))[:2]))
            raise InputError(f"its rows take turns between {kinds}; give each sensor a column of its own")
    settled = marked.pop() if len(marked) == 1 else ""
    for index, cell in layout.unclear.items():
        layout.thousands[index] = settled or cell[-4]
    if settled:
        layout.unclear.clear()
    layout.numbered = (
        _share(lambda pair: pair[1] - pair[0] == 1, list(pairwise(_whole(row[0]) for row in in_turn))) > 0.9
    )
    return layout


def is_data(row: Row) -> bool:
    return any(map(NUMBER.fullmatch, row[:MOST_COLUMNS]))


def _share(test: Callable[[Any], object], items: Sequence[Any]) -> float:
    return sum(bool(test(item)) for item in items) / max(1, len(items))


def _whole(cell: str) -> int:
    return int(cell) if re.fullmatch(r"\d{1,18}", cell) else 0


def _named(line: str) -> dict[str, str]:
    return {name.strip() or f" {place}": value for place, (name, value) in enumerate(NAMED.findall(line[:2000]))}


def _separator(lines: list[str]) -> str:
    """The first separator that gives many lines several cells. A tab serves for a single column."""
    some = [line[:2000] for line in lines[:: max(1, len(lines) // 200)]]
    if _is_one_column(lines):
        return "\t"
    for separator in (*SEPARATORS, " "):
        rows = [split_line(line, separator) for line in some]
        is_decimal = separator == "," and _share(COMMA_IS_DECIMAL.fullmatch, [line[:200] for line in some]) > 0.5
        if not is_decimal and _share(lambda row: len(row) > 1 and is_data(row), rows) > 1 / 3:
            return separator
    return "\t"


def _is_one_column(lines: list[str]) -> bool:
    """`512,07` is one number with a decimal comma. `512,70` may be two, unless the label or other lines show it."""
    pairs = [found.groups() for line in lines if (found := re.fullmatch(r"\s*(-?\d{1,18})(?:,(\d+))?\s*", line))]
    commas = [pair for pair in pairs if pair[1]]
    if len(pairs) < 0.8 * len(lines) or not commas:
        return (
            _share(
                lambda line: "," not in line and NUMBER.fullmatch(line.strip()) and " " not in line.strip(" mμVg%"),
                lines,
            )
            > 0.5
        )
    if (
        re.search(r"[^\W\d].*,", lines[0][:200])
        or _share(lambda two: int(two[1][0]) > int(two[0][0]), list(pairwise(pairs))) > 0.9
    ):
        return False
    return (
        bool(channel_of(lines[0]))
        or len(commas) < 0.98 * len(pairs)
        or any(whole == "-0" or (fraction[0] == "0" and len(fraction) > 1) for whole, fraction in commas)
    )
