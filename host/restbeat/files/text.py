"""Decoding text files in any encoding, and normalising text for matching and for messages."""

import codecs
import re
import unicodedata
from collections.abc import Callable
from pathlib import Path

from restbeat.errors import InputError

MAX_TEXT_BYTES = 20_000_000  # ten years of a reading an hour fill a third of it
HEAD_BYTES = 1 << 18  # enough of a file's start to tell its encoding
UTF16_SAMPLE_BYTES = 1000  # of a file's start, in which zero bytes are counted
MIN_UTF16_ZERO_SHARE = 0.25  # of bytes, at even or at odd places: half of ASCII text in UTF-16 is zeros
CODE_PAGE_SAMPLE_LINES = 200  # that are not ASCII; they are searched once for each code page
CODE_PAGE_SAMPLE_BYTES = 20_000  # of those lines together
MAX_FOLDED_CHARACTERS = 200  # labels are shorter, and a long cell would only slow the patterns down
MAX_SHOWN_CHARACTERS = 60  # of a user's text in a message, to keep it readable
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    **dict.fromkeys((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    **dict.fromkeys((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
}
CODE_PAGES = ("cp1250", "cp1251", "cp932", "gb18030", "cp949", "cp950", "cp1253", "cp1254", "mac-roman")
UNDECODED = "\ufffd"
INVISIBLE = re.compile(r"\x1b\[[0-9;]*[A-Za-z]|[\0\x1a\u200b\u200e\u200f\u202a-\u202e\ufeff]")
INTACT_BEFORE_COMMENT = re.compile(r"""([^#"'\ufffd]|"[^"\ufffd]*"|'[^'\ufffd]*')*+#""")  # up to a `#` outside quotes


def read_text(path: Path | str) -> str:
    """The text of a settings file in any Unicode encoding, with every line ending in "\\n".

    Nothing tells a legacy code page here, so its characters are refused anywhere but in a `#` comment.
    """
    with open(path, "rb") as file:
        data = file.read(MAX_TEXT_BYTES + 1)
    if len(data) > MAX_TEXT_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_TEXT_BYTES // 10**6} MB")
    text = decode(data)
    if UNDECODED not in text:
        return text
    for number, line in enumerate(text.split("\n"), 1):
        if UNDECODED in line and not INTACT_BEFORE_COMMENT.match(line):
            raise InputError(f"{path}: line {number} is not UTF-8, so its letters cannot be told; save it as UTF-8")
    return text


def decode(data: bytes, known_words: Callable[[str], int] | None = None) -> str:
    text = data.decode(find_encoding(data[:HEAD_BYTES], known_words), "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def find_encoding(head: bytes, known_words: Callable[[str], int] | None = None) -> str:
    """The encoding of a file that starts with `head`: Unicode, or else the code page with most `known_words`.

    Counting the words that a reader looks for works on a single header line, where statistical detectors do not.
    """
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    sample = head[:UTF16_SAMPLE_BYTES]
    even = sample[::2].count(0)
    odd = sample[1::2].count(0)
    if abs(even - odd) > MIN_UTF16_ZERO_SHARE * len(sample):
        return "utf-16-le" if odd > even else "utf-16-be"
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    if not known_words or UNDECODED not in text:
        return "utf-8"
    lines = [line for line in head.splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:CODE_PAGE_SAMPLE_LINES])[:CODE_PAGE_SAMPLE_BYTES]
    return max(("cp1252", "utf-8", *CODE_PAGES), key=lambda page: known_words(sample.decode(page, "replace")))


def plain(text: str) -> str:
    """Text with full-width and no-break characters made ordinary, and without terminal colours or invisible marks."""
    return INVISIBLE.sub("", unicodedata.normalize("NFKC", text)).replace("\u2212", "-")


def bare(text: str) -> str:
    """Text in lower case and without accents."""
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text).casefold())
    return unicodedata.normalize("NFC", text).replace("ı", "i")


def fold(text: str) -> str:
    """Bare words and numbers, one space apart: `sleepMat_2 (mV)` is `sleep mat 2 mv`."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text[:MAX_FOLDED_CHARACTERS])
    return " ".join(re.findall(r"\d+|[^\W\d_]+", bare(spaced)))


def quoted(text: str) -> str:
    """A user's text, quoted and short enough for a message."""
    if len(text) > MAX_SHOWN_CHARACTERS:
        text = f"{text[: MAX_SHOWN_CHARACTERS - 3]}..."
    return repr(text)


def counted(count: int, noun: str) -> str:
    """A count with its noun: `1 gap`, `2 gaps`."""
    return f"{count} {noun}{'' if count == 1 else 's'}"
