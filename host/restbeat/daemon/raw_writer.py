"""Writes one node's samples to the raw store: checked against what is there, and in batches."""

import logging
from collections.abc import Collection
from datetime import date
from itertools import takewhile
from math import inf

import numpy as np

from restbeat.daemon.clock_sync import MAX_CLOCK_ERROR_S
from restbeat.errors import InputError
from restbeat.store.night_summary import Calendar
from restbeat.store.raw import RawStore
from restbeat.store.raw_format import SAME_TIME_SAMPLES, Head, Run

LOOK_AHEAD_S = 120  # how much of what is stored is unpacked at a time, for comparing
MAX_UNSTORED_SPANS = 10  # `status` names the newest; the log has them all
OVERLAP_MARGIN_S = 2  # stored runs are looked for from this much earlier: a channel's delay is a second at most

log = logging.getLogger(__name__)


class Conflict(InputError):
    """The error for samples at a time for which different ones are stored."""


class RawWriter:
    """The writer of one node's raw samples. `problem` says why writing fails; `unstored` are the spans it has cost."""

    def __init__(self, node: str, raw: RawStore, calendar: Calendar, keep_days: int) -> None:
        self.problem: str | None = None
        self.unstored: list[tuple[float, float]] = []
        self._node = node
        self._raw = raw
        self._calendar = calendar
        self._keep_days = keep_days
        self._waiting: list[Run] = []
        self._pruned_on: date | None = None
        self._ahead: list[Run] = []  # all that is stored from here up to `_known_until_s`
        self._known_until_s = -inf

    def seek(self) -> None:
        """The next runs do not follow the last."""
        self.flush()
        self._known_until_s = -inf

    def add(self, runs: list[Run], channels: Collection[str]) -> None:
        """Take one second's runs, of a stream with these channels, less what is stored already. All or none."""
        if not runs:
            return
        start_s = min(run.head.start_s for run in runs)
        end_s = max(run.head.end_s for run in runs)
        if end_s > self._known_until_s:
            self._look_ahead(start_s, end_s + LOOK_AHEAD_S, runs[0].head)
        self._ahead = [stored for stored in self._ahead if stored.head.end_s > start_s - OVERLAP_MARGIN_S]
        for stored in takewhile(lambda stored: stored.head.start_s < end_s, self._ahead):
            runs = [part for run in runs for part in self._beside(run, stored, channels) if part.head.length]
        self._waiting += runs

    def flush(self) -> None:
        """Write what waits. If the disk will not have it, it is given up, since the node cannot wait either."""
        waiting = self._waiting
        self._waiting = []
        if not waiting:
            return
        start_s = min(run.head.start_s for run in waiting)
        end_s = max(run.head.end_s for run in waiting)
        try:
            if (day := self._calendar.date_of(start_s)) != self._pruned_on:
                self._raw.prune(self._node, self._keep_days, self._calendar.date_of, start_s)
                self._pruned_on = day
            self._raw.append(self._node, _joined(waiting))
        except OSError as error:
            if self.problem and abs(start_s - self.unstored[-1][1]) < MAX_CLOCK_ERROR_S:
                start_s = self.unstored.pop()[0]
            self.unstored = [*self.unstored, (start_s, end_s)][-MAX_UNSTORED_SPANS:]
            self.problem = f"signals since {self._calendar.iso(start_s)} are not being stored ({error.strerror})"
        else:
            if self.problem:
                lost = " to ".join(map(self._calendar.iso, self.unstored[-1]))
                log.error("%s: storing signals again; those from %s could not be stored", self._node, lost)
            self.problem = None

    def free_from(self, time_s: float, but: tuple[float, float] = (inf, inf)) -> float:
        """`time_s`, or if a live node's samples are stored for soon after it, their end. The span `but` is left out."""
        self.flush()
        while ends_s := [
            head.end_s
            for head, _ in self._raw.records(self._node, time_s, time_s + MAX_CLOCK_ERROR_S)
            if head.fitted and not but[0] <= (head.start_s + head.end_s) / 2 < but[1]
        ]:
            time_s = max(ends_s)
        return time_s

    def _look_ahead(self, start_s: float, end_s: float, new: Head) -> None:
        self._ahead = []
        self._known_until_s = inf
        for record in self._raw.records(self._node, start_s - OVERLAP_MARGIN_S):
            if record.head.fitted and record.head.boot == new.boot:
                continue  # `Ingest` tells these by their index
            if record.head.start_s >= end_s:
                self._known_until_s = record.head.start_s
                break
            self._ahead.append(record.decode())

    def _beside(self, run: Run, stored: Run, channels: Collection[str]) -> list[Run]:
        """The parts of `run` before and after `stored`. What they share must be the same."""
        new = run.head
        old = stored.head
        if old.channel != new.channel and old.channel in channels:
            return [run]
        last_s = old.end_s - 1 / old.rate_hz
        first = new.count_before(old.start_s)
        stop = new.count_before(last_s + 2 * SAME_TIME_SAMPLES / new.rate_hz)
        if first >= stop:
            return [run]
        shared = run.part(first, stop)
        at = old.count_before(shared.head.start_s)
        other = stored.part(at, at + stop - first)
        if (
            (old.channel, old.rate_hz) != (new.channel, new.rate_hz)
            or abs(other.head.start_s - shared.head.start_s) * new.rate_hz > SAME_TIME_SAMPLES
            or not np.array_equal(other.block.samples, shared.block.samples, equal_nan=True)
        ):
            raise Conflict(
                f"different samples are already stored for {self._calendar.iso(shared.head.start_s)}: "
                "use another node, or delete them with `restbeat forget`"
            )
        return [run.part(0, first), run.part(stop)]


def _joined(runs: list[Run]) -> list[Run]:
    """Runs that continue each other, as one."""
    groups: list[list[Run]] = []
    following = None
    for run in sorted(runs, key=lambda run: run.head.channel):
        if run.head._replace(length=0) != following:
            groups.append([])
        groups[-1].append(run)
        following = run.head._replace(first=run.head.first + run.head.length, length=0)
    counts = [np.concatenate([run.counts for run in group]) for group in groups]
    return [Run(group[0].head._replace(length=len(each)), each) for group, each in zip(groups, counts, strict=True)]
