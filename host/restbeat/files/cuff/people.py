"""Telling apart the people in a cuff's export, and choosing one."""

import re
from collections import Counter

from restbeat.errors import InputError
from restbeat.files import words
from restbeat.files.cuff.columns import Entry
from restbeat.files.dates import is_weekday, month_of
from restbeat.files.text import fold, quoted

NOBODY = "unnamed"
MAX_SHOWN_PEOPLE = 20  # keeps a message readable
USUAL_BANKS = 2  # the memories of most cuffs, one for each person
MAX_BANKS = 4  # a column with more values does not name memories
MIN_WEEKDAY_LETTERS = 5  # a shorter one may be a name: `Sam` is also Saturday in French


def names_a_person(name: str) -> bool:
    """Whether the name of a sheet or a list may be somebody's, as opposed to a period's or a serial number."""
    folded = fold(name)
    if re.search(r"\d{4}", folded) or not re.search(r"[^\d ]", folded) or words.PERIOD.search(folded):
        return bool(words.PERSON.search(folded)) or len(name) == 1
    return not (month_of(folded) or (len(folded) >= MIN_WEEKDAY_LETTERS and is_weekday(folded)))


def name_banks(entries: list[Entry]) -> None:
    """Take a cuff's memories for people, unless the column only numbers the readings."""
    banks = Counter(entry.bank for entry in entries if entry.bank and not entry.problem)
    numbering = len(banks) > USUAL_BANKS and max(banks.values()) == 1 and re.search(r"\d", "".join(banks))
    if len(banks) <= MAX_BANKS and not numbering:
        for entry in entries:
            entry.person = f"{entry.person} {entry.bank}".strip()


def choose_person(people: list[str], user: str | None, warnings: list[str]) -> list[bool]:
    """Which readings are those of `user`, who may be given by a part of the name, such as its number."""
    keys = [fold(person) or person or NOBODY for person in people]
    counts = Counter(keys)
    names = dict(zip(keys, people, strict=True))
    commonest = counts.most_common(MAX_SHOWN_PEOPLE)
    choices = ", ".join(f"{quoted(names[key] or NOBODY)} ({count})" for key, count in commonest)
    if user is None or not any(people):
        if len(counts) > 1:
            raise InputError(f"it holds the readings of {len(counts)} people: {choices}. Choose one with --user")
        if user is not None:
            warnings.append(f"it names nobody, so all its readings were taken as those of --user {quoted(user)}")
        return [True] * len(people)
    wanted = fold(user) or user
    matches = [wanted] if wanted in counts else [key for key in counts if f" {wanted} " in f" {key} "]
    if len(matches) != 1:
        raise InputError(f"--user {quoted(user)} is not one of the people in it: {choices}")
    if others := len(people) - counts[matches[0]]:
        warnings.append(f"left out the readings of other people: {others}")
    return [key == matches[0] for key in keys]
