"""The session with one node: its messages, when to acknowledge them, and its status."""

import logging
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf
from typing import Any

from restbeat.config import Config
from restbeat.daemon.clock_sync import MAX_EASED_OFFSET_S
from restbeat.daemon.host_clock import HostClock
from restbeat.daemon.ingest import Ingest
from restbeat.daemon.write_buffer import WriteBuffer
from restbeat.errors import InputError
from restbeat.monitor import LiveView
from restbeat.operations.streams import MAX_GAP_S
from restbeat.store.raw import RawStore
from restbeat_wire.messages import Data, End, Hello, Refused, Status
from restbeat_wire.receiver import Receiver

FLUSH_EVERY_S = 8  # as rare as an SD card would like, and in time to acknowledge within 10 s
OFFLINE_AFTER_S = 10  # a node sends something every second or two
GONE_AFTER_S = 30  # of silence beyond what a node can hold: by then its last minute cannot get any better
HELLO_TIMEOUT_S = 300  # after its last sample, for a node that has not yet said what it can hold
MAX_UNSTORED_S = 200  # of signal: bounds what a backlog holds in memory before it is stored
MIN_LIVE_SPACING_S = 0.25  # seconds of signal that come closer together than this are a backlog
BACKLOG_PRESENCE_EVERY_S = 30  # of signal: asking each second would slow the catching up
NIGHTS_EVERY_S = 5  # between looks at whether a summary or a refit is due, each of which reads the database
MAX_PRESENCE_CHANGES = 100  # that wait to be published: one message of a backlog may hold several
COUNTERS = ("samples", "lost_samples", "corrupt_frames", "refused_frames", "dropped_bytes", "i2c_errors", "boots")

log = logging.getLogger(__name__)


class NodeSession:
    """The daemon's side of one configured node, a bed or a chair.

    One thread calls `receive` and `tick`, and sends `receiver.replies()` after each. Other threads may read its
    attributes and call `live_view`.
    """

    def __init__(self, name: str, config: Config, raw: RawStore, write_buffer: WriteBuffer, clock: HostClock) -> None:
        self.name = name
        self.receiver = Receiver()
        self.ingest = Ingest(name, config, raw, write_buffer, clock)
        self.counters = self.ingest.counters
        self.counters.update(dict.fromkeys(COUNTERS, 0))
        self.online = False
        self.present: bool | None = None
        self.presence_changes: deque[bool | None] = deque(maxlen=MAX_PRESENCE_CHANGES)
        self.problems: list[str] = []
        self.link_problem: str | None = None
        self.unread_since_s = inf
        serial = config.nodes[name].serial
        self._link = f"serial {serial}" if serial else "mqtt"
        self._write_buffer = write_buffer
        self._clock = clock
        self._lock = threading.RLock()
        self._refusal: str | None = None  # of the current boot
        self._unusable: str | None = None
        self._missing_adcs: list[int] = []
        self._i2c_errors = self._acked = 0
        self._buffer_s = 0
        self._ended = True
        self._reported: tuple[Any, ...] = ()
        self._flush_at_s: float | None = None
        self._nights_at_s = self._presence_asked_s = 0.0
        away_s = clock.wall_s() - self.ingest.runner.now_s
        self._last_frame_s = -inf
        self._gone_at_s = clock.monotonic_s() + min(max(HELLO_TIMEOUT_S - away_s, OFFLINE_AFTER_S), HELLO_TIMEOUT_S)

    @property
    def now_s(self) -> float:
        """The node's time: its latest sample's if it declares one, or else the host's."""
        runner = self.ingest.runner
        checkpoint = runner.checkpoint
        if checkpoint and not checkpoint.fitted:
            return runner.now_s
        return self._clock.wall_s()

    def receive(self, data: bytes, arrived_s: float) -> None:
        events = self.receiver.feed(data, arrived_s)
        for event in events:
            with self.guarded():
                self._handle(event, arrived_s)
        self.counters["corrupt_frames"] = self.receiver.corrupt
        if events and self._refusal:
            self.counters["refused_frames"] += len(events)
            self.receiver.refuse(self._refusal)
        elif events and not (self.online or self._ended or self._unusable):
            self._report(online=True)

    def tick(self, monotonic_s: float) -> None:
        read_s = min(monotonic_s, self.unread_since_s)  # a node is not silent because we are busy
        with self.guarded():
            if self._flush_at_s is not None and monotonic_s >= self._flush_at_s:
                self.flush()
            if read_s > self._gone_at_s and self._awaits_pause():
                self.ingest.pause()
            if monotonic_s >= self._nights_at_s:
                self._nights_at_s = monotonic_s + NIGHTS_EVERY_S
                self.ingest.runner.close_nights(self._clock.wall_s())
        sending = read_s - self._last_frame_s < OFFLINE_AFTER_S
        self._report(online=sending and not (self._ended or self._refusal or self.link_problem))

    def flush(self) -> None:
        """Store what has come, and acknowledge it."""
        self._flush_at_s = None
        self.ingest.place()
        self.ingest.raw_writer.flush()
        self._acked = self.ingest.taken
        self.receiver.ack(self._acked)

    def stop(self) -> None:
        with self.guarded():
            self.flush()
        self._report(online=False)

    def live_view(self) -> LiveView | None:
        with self._lock:
            runner = self.ingest.runner
            return runner.monitor.live_view(runner.now_s) if runner.monitor else None

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Hold this session's lock, and keep an error in the block from reaching the other nodes."""
        with self._lock:
            try:
                yield
            except InputError as error:
                self._refusal = str(error)
            except Exception as error:
                log.exception("%s: a fault cost the minute under way", self.name)
                if not self.ingest.start_afresh():
                    self._refusal = f"it caused a fault in the daemon ({type(error).__name__}): see its log"

    def _awaits_pause(self) -> bool:
        """Whether a board's stream is still open. A replay's can wait for any length of time."""
        checkpoint = self.ingest.runner.checkpoint
        return checkpoint is not None and checkpoint.fitted and not checkpoint.closed

    def _handle(self, event: object, arrived_s: float) -> None:
        if isinstance(event, Refused):
            self._unusable = event.reason
            self.counters["refused_frames"] += 1
            return
        if isinstance(event, Hello):
            self._start_boot(event)
        if self._refusal:
            return
        self._last_frame_s = arrived_s
        self._gone_at_s = arrived_s + self._buffer_s + GONE_AFTER_S
        if isinstance(event, Data):
            self._take(event)
        elif isinstance(event, Status):
            self.counters["i2c_errors"] += max(event.i2c_errors - self._i2c_errors, 0)
            self._i2c_errors = event.i2c_errors
            self._missing_adcs = event.missing
        elif isinstance(event, End):
            self.ingest.end(event.second)
            self.ingest.runner.close_nights(self._clock.wall_s())
            self.flush()
            self._ended = True
            log.info("%s: its stream has ended", self.name)

    def _take(self, data: Data) -> None:
        self._flush_at_s = self._flush_at_s or data.arrived_s + FLUSH_EVERY_S
        self.ingest.take(data)
        if self.ingest.taken - self._acked >= min(self._buffer_s / 3, MAX_UNSTORED_S):  # a backlog, or a fast replay
            self.flush()
        runner = self.ingest.runner
        monotonic_s = self._clock.monotonic_s()
        backlog = monotonic_s - self._presence_asked_s < MIN_LIVE_SPACING_S
        if runner.monitor and (not backlog or data.second % BACKLOG_PRESENCE_EVERY_S == 0):
            before = self.present
            self.present = runner.monitor.presence(runner.now_s)
            self._presence_asked_s = monotonic_s
            if self.present != before:
                self.presence_changes.append(self.present)

    def _start_boot(self, hello: Hello) -> None:
        with self.guarded():  # a fault in the last boot's seconds must not leave the new boot with its times
            self.ingest.place()
        self.counters["boots"] += 1
        self._refusal = self._unusable = self._flush_at_s = None
        self._ended = False
        self._missing_adcs = []
        self._i2c_errors = 0
        self._acked = 0
        self._buffer_s = min(hello.buffer_s, MAX_GAP_S)
        self.ingest.begin(hello)
        if hello.node != self.name:
            raise InputError(f"it is the node {hello.node!r}, and the config expects {self.name!r} here")
        channels = ", ".join(f"{channel.name!r} at {channel.rate_hz:g} Hz" for channel in hello.channels)
        log.info("%s: firmware %r with %s", self.name, hello.firmware, channels)

    def _report(self, online: bool) -> None:
        ingest = self.ingest
        hello = self.receiver.hello
        refusal = self._refusal or self._unusable or ingest.conflict
        found = (
            self.link_problem,
            refusal and f"refused: {refusal}",
            *(f"no ADC answers at {address:#x}" for address in self._missing_adcs),
            ingest.raw_writer.problem,
            self._write_buffer.problem,
            ingest.runner.held and online and "minutes wait for the host's clock to be set",
            ingest.lead_s > MAX_EASED_OFFSET_S and "its time is ahead of the host's clock, and is being eased back",
        )
        problems = [problem for problem in found if problem]
        self.counters["minutes"] = ingest.runner.minutes
        now = (online, problems, ingest.runner.minutes)
        if self._reported == now:
            return
        for problem in problems:
            if problem not in self.problems and problem != self._write_buffer.problem:
                log.warning("%s: %s", self.name, problem)
        if online != self.online:
            log.info("%s: %s", self.name, "online" if online else "offline")
        self.online = online
        self.problems = problems
        self._reported = now
        self._write_buffer.statuses[self.name] = {
            "online": online,
            "link": self._link,
            "problem": "; ".join(problems) or None,
            "firmware": hello.firmware if hello else None,
            "unstored": ingest.raw_writer.unstored,
            **self.counters,
        }
