"""The sessions of all nodes, with what they share: the clock, the write buffer and incoming cuff readings."""

import logging
from collections import deque
from math import inf

from restbeat.config import Config
from restbeat.cuff import CuffReading
from restbeat.daemon.host_clock import HostClock
from restbeat.daemon.logs import log_and_continue
from restbeat.daemon.node_session import NodeSession
from restbeat.daemon.write_buffer import WriteBuffer
from restbeat.errors import InputError
from restbeat.operations.calibration import add_reading, import_readings, parse_reading
from restbeat.store import Store
from restbeat.store.raw import RawStore

MAX_HELD_READINGS = 1000  # in memory while the disk is full
RETRY_S = 5  # between tries of a disk that refuses

log = logging.getLogger(__name__)


class Sessions:
    """A `NodeSession` for each configured node.

    It has no thread and no link: hand each session its bytes, and call `tick` a few times a second.
    """

    def __init__(self, config: Config, store: Store, clock: HostClock) -> None:
        raw = RawStore(config.data_dir)
        raw.check()
        self.write_buffer = WriteBuffer(store, config.zone)
        self.by_node = {name: NodeSession(name, config, raw, self.write_buffer, clock) for name in config.nodes}
        self._zone = config.zone
        self._clock = clock
        self._confirmed = False
        self._retry_at_s = -inf
        self._readings: deque[tuple[NodeSession, CuffReading, bool]] = deque(maxlen=MAX_HELD_READINGS)

    def take_cuff(self, node: str, payload: bytes, stale: bool) -> None:
        """Store a cuff reading from MQTT. A `stale` one was sent at some unknown time, so it must give its own."""
        session = self.by_node[node]
        try:
            with log_and_continue(node, "a cuff reading"):
                reading = parse_reading(payload, 0 if stale else session.now_s, self._zone)
                if stale and not reading.time_s:
                    raise InputError("it has no time, and was retained or sent while the daemon was away")
                self._readings.append((session, reading, stale))
        except InputError as error:
            log.warning("%s: refused a cuff reading: %s", node, error)
        if not self.write_buffer.problem:
            self._store_readings()

    def tick(self) -> None:
        self.watch_clock()
        monotonic_s = self._clock.monotonic_s()
        for session in self.by_node.values():
            session.tick(monotonic_s)
        if not self.write_buffer.problem or monotonic_s >= self._retry_at_s:
            self.write_buffer.commit()
            self._store_readings()
            self._retry_at_s = self._clock.monotonic_s() + RETRY_S  # a try at a locked database is itself long

    def watch_clock(self) -> None:
        if by_s := self._clock.step():
            log.warning("the host's clock has been set by %+.0f s", by_s)
            for session in self.by_node.values():
                with session.guarded():
                    session.ingest.clock_stepped(by_s)
        if self._clock.set_by_network and not self._confirmed:
            self._confirmed = True
            for session in self.by_node.values():
                session.ingest.confirm_clock()

    def stop(self) -> None:
        """Store and acknowledge what has come. The minutes under way are finished at the next start."""
        for session in self.by_node.values():
            session.stop()
        self.write_buffer.commit()

    def _store_readings(self) -> None:
        with self.write_buffer.writing():
            while self._readings:
                session, reading, stale = self._readings[0]
                try:
                    if self._store_reading(session, reading, stale):
                        log.info("%s: stored a cuff reading", session.name)
                except InputError as error:
                    log.warning("%s: refused a cuff reading: %s", session.name, error)
                self._readings.popleft()

    def _store_reading(self, session: NodeSession, reading: CuffReading, stale: bool) -> bool:
        if not stale:
            return bool(add_reading(self.write_buffer.store, session.name, reading, session.now_s))
        # A retained reading comes again with each connection, and must not undo its removal.
        new, refused = import_readings(self.write_buffer.store, session.name, [reading], session.now_s)
        if refused:
            raise InputError(refused[0][1])
        return bool(new)
