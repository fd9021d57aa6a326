"""Gives one node's seconds of samples their times, and passes them to the raw writer and the monitor runner."""

import logging
import math
from collections import Counter, deque

import numpy as np

from restbeat.config import Config
from restbeat.daemon.clock_sync import MAX_CLOCK_ERROR_S, MAX_EASED_OFFSET_S, MAX_RATE_ERROR, ClockSync
from restbeat.daemon.host_clock import MIN_STEP_S, HostClock
from restbeat.daemon.monitor_runner import Checkpoint, MonitorRunner
from restbeat.daemon.raw_writer import Conflict, RawWriter
from restbeat.daemon.write_buffer import WriteBuffer
from restbeat.errors import InputError
from restbeat.operations.streams import MAX_GAP_S
from restbeat.recording import CHANNELS
from restbeat.store.night_summary import Calendar
from restbeat.store.raw import RawStore
from restbeat.store.raw_format import Head, Run
from restbeat_wire.messages import Data, Hello, Part

MAX_SURPLUS_S = 300  # more seconds than its buffer and the time that has passed can account for: a flood
MAX_MOVED_S = MAX_CLOCK_ERROR_S  # a clock that is set later than this into a stream was not simply unset at power-on

log = logging.getLogger(__name__)


class Ingest:
    """The intake of one node's samples. It refuses a stream by raising `InputError`.

    `taken` is the first second of the current boot that has not been passed on.
    """

    def __init__(self, name: str, config: Config, raw: RawStore, write_buffer: WriteBuffer, clock: HostClock) -> None:
        calendar = Calendar(config.zone, config.night_boundary)
        self.raw_writer = RawWriter(name, raw, calendar, config.keep_raw_days)
        self.runner = MonitorRunner(name, config.nodes[name], raw, write_buffer, calendar)
        self.counters: Counter[str] = Counter()
        self.taken = 0
        self.conflict: str | None = None
        self._name = name
        self._raw = raw
        self._write_buffer = write_buffer
        self._clock = clock
        self._boot = 0
        self._start_s = 0.0
        self._rates_hz: dict[str, float] = {}
        self._delay_s = 0.0
        self._length_s = math.inf
        self._clock_sync: ClockSync | None = None
        self._unplaced: deque[Data] = deque()
        self._allowance_s = 0
        self._expected: int | None = None  # the second that would simply follow what the monitor has
        self._stored: dict[str, int] = {}  # of each channel, how many of this boot's samples an earlier daemon stored
        self._movable = True
        self._unconfirmed: tuple[float, Checkpoint | None] | None = None  # since when the host's clock may be wrong

    @property
    def lead_s(self) -> float:
        return self._clock_sync.lead_s if self._clock_sync else 0.0

    def begin(self, hello: Hello) -> None:
        """A new boot. `place` the last one's seconds first."""
        self._unplaced.clear()
        self.raw_writer.seek()
        self.taken = 0
        self._expected = None
        self._stored = {}
        self.conflict = None
        channels = [channel for channel in hello.channels if channel.name in CHANNELS]
        if not channels:
            raise InputError(f"it has none of the channels {', '.join(CHANNELS)}")
        self._boot = hello.boot
        self._start_s = hello.start_s or 0.0
        self._rates_hz = {channel.name: channel.rate_hz for channel in channels}
        self._delay_s = min(0, *(channel.delay_s for channel in channels))
        self._length_s = max(math.inf if each.length is None else each.length / each.rate_hz for each in channels)
        self._clock_sync = ClockSync(self._clock) if hello.start_s is None else None
        self._allowance_s = min(hello.buffer_s, MAX_GAP_S) + MAX_SURPLUS_S
        if not self._clock_sync:
            self._unconfirmed = None
        checkpoint = self.runner.checkpoint
        if self._clock_sync and checkpoint and checkpoint.fitted and checkpoint.boot == hello.boot:
            self._resume(hello, self._clock_sync, checkpoint.next_s)

    def take(self, data: Data) -> None:
        if not self._clock_sync:
            return self._record(data)
        self._clock_sync.observe(data.sampled_s, data.arrived_s)
        self._allowance_s -= 1
        if self._allowance_s + (1 + 2 * MAX_RATE_ERROR) * self._clock_sync.watched_s < 0:
            raise InputError("it samples much faster than time passes, and declares no start time")
        self._unplaced.append(data)
        self.place(data.arrived_s)

    def place(self, monotonic_s: float = math.inf) -> None:
        """Pass on the seconds that waited for the first fit of the node's clock, if that has had its time."""
        while self._unplaced and self._clock_sync and self._clock_sync.ready(monotonic_s):
            self._record(self._unplaced.popleft())  # one at a time, so that a fault leaves the rest waiting

    def end(self, second: int) -> None:
        self.place()
        self.raw_writer.flush()
        checkpoint = self.runner.checkpoint
        if not self._clock_sync and self._expected != second and checkpoint and checkpoint.boot == self._boot:
            self.runner.follow(self._time_s(second), self._boot, fitted=False)
        self.pause()
        self.taken = second + 1

    def pause(self) -> None:
        """The node has gone quiet, perhaps for good."""
        self.place()
        self.raw_writer.flush()
        self.runner.close()
        self._expected = None

    def start_afresh(self) -> bool:
        """After a fault, give up the minute under way. True for a board, which must be measured from here on."""
        self.runner.rewind(None)
        self._expected = self._unconfirmed = None
        return self._clock_sync is not None

    def confirm_clock(self) -> None:
        """The network has set the host's clock, so what has been recorded stays where it is."""
        self._movable = False
        self._unconfirmed = None

    def clock_stepped(self, by_s: float) -> None:
        """The host's clock has been set. What was lately timed by it is moved, and measured again."""
        end_s = self.runner.now_s + MAX_EASED_OFFSET_S
        if self._clock_sync:
            self._clock_sync.refit_at = 0
        if self._unconfirmed and 0 < end_s - self._unconfirmed[0] < MAX_MOVED_S:
            start_s, before = self._unconfirmed
            to_s = self.raw_writer.free_from(start_s + by_s - self.lead_s, but=(start_s, end_s))
            if abs(to_s - start_s) > MIN_STEP_S:
                with self._write_buffer.writing():
                    self._move(start_s, end_s, to_s - start_s, before)
        else:
            self._movable = True
            self._unconfirmed = None

    def _move(self, start_s: float, end_s: float, by_s: float, before: Checkpoint | None) -> None:
        moved_s = end_s - MAX_EASED_OFFSET_S - start_s
        log.warning("%s: moving the last %.0f s of signals by %+.0f s", self._name, moved_s, by_s)
        self._write_buffer.commit()
        self._raw.move(self._name, start_s, end_s, by_s)
        if self._clock_sync:
            self._clock_sync.zero_s += by_s
            self._clock_sync.lead_s = 0
        self._unconfirmed = (start_s + by_s, before)
        self._expected = None
        self.runner.rewind(before)
        continued = before and before.fitted and abs(start_s - before.next_s) < MAX_GAP_S
        from_s = max(before.next_s, before.published_s) if before and continued else start_s // 60 * 60
        with self._write_buffer.writing():
            self._write_buffer.store.forget(self._name, from_s, end_s, readings=False)
        self.runner.held = self._clock.may_be_unset(behind_store=False)
        self.runner.follow(start_s + by_s, self._boot, fitted=True)
        self.runner.catch_up(end_s + by_s)

    def _resume(self, hello: Hello, clock_sync: ClockSync, near_s: float) -> None:
        """Take up the fit that was stored with this boot's last samples."""
        records = self._raw.records(self._name, near_s - 120, near_s + MAX_GAP_S)
        last = {head.channel: head for head, _ in records if head.fitted and head.boot == hello.boot}
        self._stored = {name: head.first + head.length for name, head in last.items()}
        if last:
            head = max(last.values(), key=lambda head: (head.end_s // 1, head.nominal_hz))
            delay_s = next((channel.delay_s for channel in hello.channels if channel.name == head.channel), 0)
            scale = head.nominal_hz / head.rate_hz
            self.taken = math.floor((head.first + head.length) / head.nominal_hz)
            clock_sync.resume(head.zero_s - delay_s * scale, scale, self.taken)

    def _timing(self) -> tuple[float, float]:
        """The Unix time of the node's second 0, and the true length of each of its seconds."""
        if self._clock_sync:
            return self._clock_sync.zero_s, self._clock_sync.scale
        return self._start_s, 1.0

    def _time_s(self, second: int) -> float:
        zero_s, scale = self._timing()
        return zero_s + scale * min(second, self._length_s)

    def _record(self, data: Data) -> None:
        clock_sync = self._clock_sync
        gap = data.second - self.taken
        if gap > 0 and self.taken:
            self.counters["lost_samples"] += round(gap * sum(self._rates_hz.values()))
        jumped = clock_sync is not None and clock_sync.steer(data.second, self.taken, self.raw_writer.free_from)
        following = data.second == self._expected and not jumped
        self._expected = None
        if jumped or not (following or self.conflict):
            self.raw_writer.seek()
        runs = [self._run(part) for part in data.parts if part.channel.name in self._rates_hz]
        try:
            self.raw_writer.add(self._unstored(runs), self._rates_hz)
        except Conflict as error:
            if not clock_sync:
                raise
            # A board cannot come back later, so it loses only the span that is taken.
            self.counters["refused_frames"] += 1
            self.conflict = self.conflict or str(error)
            self.taken = data.second + 1
            return
        self.runner.held = clock_sync is not None and self._clock.may_be_unset(clock_sync.lead_s > MAX_EASED_OFFSET_S)
        start_s = self._time_s(data.second) + self._delay_s
        if clock_sync and self._movable and not self._unconfirmed and data.second >= self.taken:
            self._unconfirmed = (start_s, self.runner.checkpoint)
        if not following:
            self.runner.follow(start_s, self._boot, clock_sync is not None)
        self.conflict = None
        self._expected = data.second + 1
        self.taken = max(self.taken, data.second + 1)
        self.runner.push(runs, self._time_s(data.second + 1) + self._delay_s)

    def _unstored(self, runs: list[Run]) -> list[Run]:
        if not self._stored:
            return runs
        parts = (run.part(max(self._stored.get(run.head.channel, 0) - run.head.first, 0)) for run in runs)
        return [part for part in parts if part.head.length]

    def _run(self, part: Part) -> Run:
        channel = part.channel
        counts = np.frombuffer(part.raw, "<" + channel.sample_type).astype(np.float64)
        lost = 0
        if part.lost or channel.sample_type != "h":
            with np.errstate(all="ignore"):
                counts[~np.isfinite(part.samples())] = np.nan
            lost = int(np.isnan(counts).sum())
        self.counters["samples"] += part.count - lost
        self.counters["lost_samples"] += lost
        zero_s, scale = self._timing()
        head = Head(
            channel=channel.name,
            boot=self._boot,
            fitted=self._clock_sync is not None,
            zero_s=zero_s + scale * channel.delay_s,
            rate_hz=channel.rate_hz / scale,
            nominal_hz=channel.rate_hz,
            gain=channel.gain,
            offset=channel.offset,
            first=part.first,
            length=part.count,
        )
        return Run(head, counts)
