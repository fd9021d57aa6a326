"""Runs one node's monitor: starts it, resumes it from its checkpoint and the raw store, and closes it."""

import logging
from dataclasses import asdict, dataclass, replace
from math import inf
from typing import Any

from restbeat.config import Node
from restbeat.daemon.logs import log_and_continue
from restbeat.daemon.systemd import feed_watchdog
from restbeat.daemon.write_buffer import WriteBuffer
from restbeat.errors import InputError
from restbeat.files.models import load_model
from restbeat.monitor import MARGIN_AFTER_S, MARGIN_BEFORE_S, Minute, Monitor
from restbeat.operations.nights import close_due
from restbeat.operations.streams import MAX_GAP_S
from restbeat.pressure import Model
from restbeat.store.night_summary import Calendar
from restbeat.store.raw import RawStore
from restbeat.store.raw_format import Run

CHECKPOINT_FORMAT = 1

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Checkpoint:
    """How far the measuring of one stream has come: a replayed recording, or a live node across reboots and gaps.

    The fields are stored under these names, so none may be renamed.
    """

    boot: int
    fitted: bool  # the clock is fitted to the host's, as a board's is, and not declared
    start_s: float
    next_s: float  # the first minute that `state` has not given
    now_s: float  # the end of the samples
    state: dict[str, Any] | None = None
    published_s: float = 0  # a live node's minutes before this are not published again
    closed: bool = False
    format: int = CHECKPOINT_FORMAT


class MonitorRunner:
    """One node's `Monitor`, with its checkpoint and calibration. While `held`, it takes samples but gives no minute."""

    def __init__(self, name: str, node: Node, raw: RawStore, write_buffer: WriteBuffer, calendar: Calendar) -> None:
        saved = write_buffer.store.checkpoint(name)
        if saved and saved["format"] > CHECKPOINT_FORMAT:
            raise InputError(f"{write_buffer.store.path} was written by a newer restbeat: upgrade restbeat")
        self.checkpoint = Checkpoint(**saved) if saved else None
        self.monitor: Monitor | None = None
        self.now_s = saved["now_s"] if saved else 0.0
        self.held = False
        self.minutes = 0
        self._name = name
        self._node = node
        self._raw = raw
        self._write_buffer = write_buffer
        self._calendar = calendar
        self._model = load_model(node.model) if node.model else None
        self._model_text: str | None = None
        self._from_s = 0.0
        self._fed_s: dict[str, float] = {}

    def follow(self, start_s: float, boot: int, fitted: bool) -> None:
        """Samples from `start_s` on are coming, and they do not simply follow the last."""
        checkpoint = self.checkpoint
        same = checkpoint is not None and checkpoint.fitted == fitted and (fitted or checkpoint.boot == boot)
        if checkpoint and same and not fitted and checkpoint.closed:
            return  # only the acknowledgement was lost
        if checkpoint and same and abs(start_s - checkpoint.next_s) < MAX_GAP_S:
            self._save(replace(checkpoint, boot=boot, closed=False))
            self.catch_up(start_s)
        else:
            self.close()
            minute_s = start_s // 60 * 60
            self._save(Checkpoint(boot=boot, fitted=fitted, start_s=start_s, next_s=minute_s, now_s=start_s))
            self._resume()
        if not checkpoint or not same or checkpoint.boot != boot:
            self._write_buffer.commit()  # before any sample is acknowledged: after a crash this says where they are

    def push(self, runs: list[Run], now_s: float) -> None:
        """Take whatever of the runs is new; all samples before `now_s` have then come."""
        if not self.monitor:
            return
        for run in runs:
            fed_s = self._fed_s.get(run.head.channel, self._from_s)
            new = run.between(fed_s, inf) if run.head.start_s < fed_s else run
            if new.head.length:
                self.monitor.push(new.block)
                self._fed_s[new.head.channel] = new.head.end_s - 0.5 / new.head.rate_hz
        self.now_s = max(self.now_s, now_s)
        if not self.held:
            self._advance()

    def catch_up(self, end_s: float) -> None:
        """Measure what the raw store has between the monitor's samples and `end_s`."""
        if not self.monitor:
            self._resume()
        last_s = self.now_s
        start_s = max(min(self._fed_s.values(), default=-inf), self._from_s)
        for run in self._raw.runs(self._name, start_s, end_s):
            if self.checkpoint and run.head.fitted == self.checkpoint.fitted:
                self.push([run], run.head.start_s)
                last_s = max(last_s, run.head.end_s)
        self.push([], min(last_s, end_s))

    def close(self) -> None:
        """No more samples are expected: give the last minutes."""
        if not self.checkpoint or self.checkpoint.closed:
            return
        if self.checkpoint.fitted:
            self.catch_up(self.checkpoint.next_s + MAX_GAP_S)
        if self.monitor:
            self._advance()
            self._update_model(self.monitor)
            # A live node may come back. Its state stays as it was, to go on from there, and its last minute is whole.
            whole_s = -(-self.now_s // 60) * 60 + MARGIN_AFTER_S
            self._keep(self.monitor.advance(whole_s) if self.checkpoint.fitted else self.monitor.finish(self.now_s))
        self._save(replace(self.checkpoint, now_s=self.now_s, closed=True))
        self.monitor = None
        self._write_buffer.commit()

    def rewind(self, checkpoint: Checkpoint | None) -> None:
        """Go back to an earlier checkpoint, as if the daemon had just started."""
        self.monitor = None
        self._save(checkpoint)

    def close_nights(self, wall_s: float) -> None:
        """Summarise and refit if that is due. A recording's night ends with the recording."""
        feed_watchdog()  # catching up on a night, or refitting many beds, takes a Pi a while
        checkpoint = self.checkpoint
        if not checkpoint or (checkpoint.closed and checkpoint.fitted):
            now_s = wall_s
        elif checkpoint.closed:
            now_s = inf
        else:
            now_s = checkpoint.next_s
        if not self._write_buffer.problem and self._write_buffer.holds_presence(self._name):
            self._write_buffer.commit()
        if not self._write_buffer.problem:
            with self._write_buffer.writing(), log_and_continue(self._name, "the night's summary and refit"):
                close_due(self._write_buffer.store, self._name, now_s, self._calendar)

    def _resume(self) -> None:
        assert self.checkpoint
        self.monitor = Monitor(self._node.settings, self._model, self.checkpoint.state)
        self.now_s = self._from_s = max(self.checkpoint.start_s, self.checkpoint.next_s - MARGIN_BEFORE_S - 1)
        self._fed_s = {}

    def _advance(self) -> None:
        # A minute at a time, so that which model measures it does not depend on how fast the samples came.
        while self.monitor and self.checkpoint:
            due_s = self.checkpoint.next_s + 60 + MARGIN_AFTER_S
            if self.now_s < due_s:
                return
            self._update_model(self.monitor)
            self._keep(self.monitor.advance(due_s))
            next_s = self.checkpoint.next_s + 60
            self._from_s = next_s - MARGIN_BEFORE_S - 1
            self._save(replace(self.checkpoint, next_s=next_s, now_s=self.now_s, state=self.monitor.state))

    def _update_model(self, monitor: Monitor) -> None:
        self.close_nights(0)
        if not self._node.model and (text := self._write_buffer.store.model(self._name)) != self._model_text:
            self._model = None
            self._model_text = text
            try:
                self._model = Model.from_json(text) if text else None
            except InputError as error:
                log.error("%s: measuring without its stored calibration: %s", self._name, error)
        monitor.model = self._model

    def _keep(self, minutes: list[Minute]) -> None:
        assert self.checkpoint
        checkpoint = self.checkpoint
        for minute in minutes:
            if not checkpoint.fitted and not checkpoint.start_s <= minute.time_s <= self.now_s - 60:
                stored = self._write_buffer.store.minutes(self._name, minute.time_s, minute.time_s + 1, beats=True)
                if any(len(other.beats) > len(minute.beats) for other in stored):
                    continue  # another recording had more of this minute
            publish = not checkpoint.fitted or minute.time_s >= checkpoint.published_s
            self._write_buffer.add(self._name, minute, publish)
            self.checkpoint = replace(checkpoint, published_s=max(checkpoint.published_s, minute.time_s + 60))
            self.minutes += 1

    def _save(self, checkpoint: Checkpoint | None) -> None:
        self.checkpoint = checkpoint
        self._write_buffer.checkpoints[self._name] = asdict(checkpoint) if checkpoint else None
