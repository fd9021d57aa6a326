"""Gathers all nodes' writes to the database into one transaction, and hands out the messages that are to go out."""

import json
import logging
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import tzinfo
from typing import Any

from restbeat import topics
from restbeat.daemon.logs import log_and_continue
from restbeat.monitor.minute import Minute
from restbeat.store import Message, Store

MAX_HELD_MINUTES = 3000  # in memory while the disk is full: two days of one bed, about 40 MB

log = logging.getLogger(__name__)


class WriteBuffer:
    """The minutes, messages, checkpoints and statuses that wait for the next `commit`.

    While the disk refuses (`problem`), they stay in memory and messages are handed out from there.
    """

    def __init__(self, store: Store, zone: tzinfo | None) -> None:
        self.store = store
        self.problem: str | None = None
        self.checkpoints: dict[str, dict[str, Any] | None] = {}
        self.statuses: dict[str, dict[str, Any]] = {}
        self.published: list[int] = []  # outbox ids to drop
        self._zone = zone
        self._minutes: deque[tuple[str, Minute]] = deque(maxlen=MAX_HELD_MINUTES)
        self._messages: deque[tuple[str, Message]] = deque(maxlen=MAX_HELD_MINUTES)
        self._handed_out = 0

    def add(self, node: str, minute: Minute, publish: bool) -> None:
        self._minutes.append((node, minute))
        if publish:
            self._messages.append((node, Message(topics.minute(node), json.dumps(minute.message(self._zone)))))

    def holds_presence(self, node: str) -> bool:
        """Whether a minute with somebody there has yet to be written."""
        return any(name == node and minute.present for name, minute in self._minutes)

    def commit(self) -> None:
        if not (self._minutes or self.checkpoints or self.statuses or self.published):
            self.problem = None
            return
        with self.writing():
            with self.store.transaction():
                for node, minute in self._minutes:
                    with log_and_continue(node, "a stored minute"):
                        self.store.add_minutes(node, [minute])
                for node, message in self._messages:
                    self.store.enqueue(node, [message])
                for node, checkpoint in self.checkpoints.items():
                    with log_and_continue(node, "a checkpoint"):
                        self.store.save_checkpoint(node, checkpoint)
                for node, status in self.statuses.items():
                    with log_and_continue(node, "a status"):
                        self.store.save_status(node, status)
                self.store.dequeue(self.published)
            for written in (self._minutes, self._messages, self.checkpoints, self.statuses, self.published):
                written.clear()
            if self.problem:
                log.warning("the database takes writes again, and has the minutes that waited in memory")
            self.problem = None

    @contextmanager
    def writing(self) -> Iterator[None]:
        """A write that the disk may refuse: that is reported, and the caller carries on."""
        try:
            yield
        except OSError as error:
            if not self.problem:
                log.error("cannot write to %s (%s): minutes are still published", self.store.path, error.strerror)
            self.problem = f"the database cannot be written ({error.strerror})"

    def outgoing(self, limit: int) -> list[tuple[int | None, Message]]:
        """The next messages, in order and each once. Add an id to `published` when the broker has its message."""
        due: list[tuple[int | None, Message]] = []
        with self.writing():
            for id, message in self.store.outbox(self._handed_out, limit):
                self._handed_out = id
                due.append((id, message))
        while self.problem and self._messages and len(due) < limit:
            due.append((None, self._messages.popleft()[1]))
        return due

    def waiting(self) -> int:
        return self.store.outbox_length() - len(self.published) + len(self._messages)
