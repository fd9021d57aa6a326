"""Replays a recording to a daemon, through the firmware's own ring buffer, framing and links.

with pty_link(path) as link:  # or mqtt_link(node, url), both in `links`
    play(RecordedNode(recording, "bedroom", link))
"""

import itertools
import math
import time
from collections.abc import Callable, Iterator
from threading import Event
from typing import Protocol

from restbeat.config import check_name
from restbeat.errors import InputError
from restbeat.recording import Recording
from restbeat_node.links import Link
from restbeat_node.mqtt import MqttLink
from restbeat_node.ring import Ring
from restbeat_node.sender import Sender
from restbeat_wire import frames
from restbeat_wire.messages import Channel

BUFFER_S = 600  # the daemon acknowledges half a buffer at a time: larger is faster
MAX_BUFFER_BYTES = 4_000_000  # so that a recording at a high rate holds fewer seconds, not more memory
READ_S = 30  # of the recording at a time
POLL_S = 0.005  # the pause while there is nothing to do
NOTIFY_AFTER_S = 12  # of silence, before the user is told: a daemon acknowledges within 10 s
DEFAULT_WAIT_S = 60  # for the first answer: time to start a daemon, and an end to the wait if there is none
MAX_OUTAGE_S = 600  # once a daemon has answered, it or its broker is probably only restarting


class Node(Protocol):
    """A node as `play` needs it: a sender, and a way to put more seconds in its ring."""

    sender: Sender
    duration_s: float

    def sample(self, seconds: int, /) -> object: ...


class RecordedNode:
    """A node whose samples are a recording's, exactly, and which declares its start.

    A recording with no start is placed so that it begins on a minute and has just ended.
    """

    def __init__(self, recording: Recording, name: str, link: Link, buffer_s: int = BUFFER_S) -> None:
        fields = []
        for label, channel in recording.channels.items():
            gain, offset = channel.scale or (1.0, 0.0)
            scale = {"gain": float(gain), "offset": float(offset), "type": "h" if channel.scale else "d"}
            fields.append({"name": label, "rate_hz": float(channel.rate_hz), "length": int(channel.length), **scale})
        try:
            channels = [Channel(field) for field in fields]
        except ValueError as error:
            raise InputError(f"a node cannot send this recording, whose rate or scale is too odd: {error}") from None
        size = sum(frames.part_bytes(math.ceil(each.rate_hz) + 1, each.sample_type) for each in channels)
        limit = frames.MAX_PAYLOAD_BYTES - frames.POSITION_BYTES
        if size > limit:
            raise InputError(f"a second of this recording takes {size} bytes, and a node can send {limit}")
        self.duration_s = recording.duration_s
        if recording.start:
            self.start_s = recording.zero_s
        else:
            self.start_s = (time.time() - recording.duration_s) // 60 * 60
        ring = Ring(min(buffer_s, MAX_BUFFER_BYTES // size))
        self.sender = Sender(check_name(name), fields, ring, link, self.start_s)
        self._seconds = _pack(recording, channels)

    def sample(self, seconds: int) -> None:
        for second in itertools.islice(self._seconds, seconds):
            self.sender.ring.append(second)


def _pack(recording: Recording, channels: list[Channel]) -> Iterator[bytes]:
    wire = {each.name: each for each in channels}
    for step, (_, blocks) in enumerate(recording.blocks(READ_S)):
        for second in range(step * READ_S, (step + 1) * READ_S):
            parts = []
            for block in blocks:
                channel = wire[block.channel]
                first = channel.first(second) - block.first
                stop = channel.first(second + 1) - block.first
                parts.append(channel.pack(block.samples[first:stop]))
            yield b"".join(parts)


def play(
    node: Node,
    speed: float = math.inf,
    *,
    lossless: bool = True,
    wait_s: float = DEFAULT_WAIT_S,
    stop: Event | None = None,
    notify: Callable[[str], object] = lambda text: None,
    progress: Callable[[int], object] = lambda seconds: None,
) -> None:
    """Run the node at `speed` times real time until the daemon has all of it, or `stop` is set.

    With `lossless` it waits while its buffer is full; without, it overwrites the oldest second, as a board must.
    `notify` is told when the daemon falls silent, and `progress` how many more seconds it has acknowledged.
    Raises InputError if the node is refused, or has no first answer within `wait_s`.
    """
    sender = node.sender
    ring = node.sender.ring
    stop = stop or Event()
    length_s = math.ceil(node.duration_s)
    polled_ms = time.monotonic_ns() // 1_000_000
    due_s = float(ring.written)
    silent_s = 0.0
    while not (sender.finished() or stop.is_set()):
        elapsed_ms = time.monotonic_ns() // 1_000_000 - polled_ms
        polled_ms += elapsed_ms
        if elapsed_ms:  # an infinite speed times 0 would be NaN
            due_s += speed * elapsed_ms / 1000
        room_s = ring.room_s() if lossless else READ_S
        count = int(min(due_s - ring.written, length_s - ring.written, room_s, READ_S))
        acked = ring.acked
        node.sample(count)
        if ring.written == length_s:
            ring.end()
        busy = sender.poll(elapsed_ms)
        mqtt = sender.link if isinstance(sender.link, MqttLink) else None
        if sender.refusal is not None:
            raise InputError(f"the daemon refuses this node: {sender.refusal}")
        if mqtt and mqtt.refused:
            raise InputError(mqtt.problem)
        if ring.acked > acked or ring.acked == ring.written + ring.ended:
            if silent_s >= NOTIFY_AFTER_S:
                notify("the daemon answers now")
            progress(min(ring.acked, length_s) - acked)
            silent_s = 0.0
        else:
            before_s = silent_s
            silent_s += elapsed_ms / 1000
            limit_s = max(wait_s, MAX_OUTAGE_S) if ring.acked else wait_s
            if silent_s >= limit_s:
                raise InputError(f"gave up after {limit_s:g} s, with {ring.acked} s delivered: {_why_silent(mqtt)}")
            if before_s < NOTIFY_AFTER_S <= silent_s:
                notify(f"{_why_silent(mqtt)}; trying for {limit_s - NOTIFY_AFTER_S:g} s more")
        if not (busy or count):
            stop.wait(POLL_S)


def _why_silent(mqtt: MqttLink | None) -> str:
    if mqtt and not mqtt.connected():
        return f"no connection to the broker ({mqtt.problem or 'it does not answer'})"
    wanted = "no serial port, on this broker" if mqtt else "this serial port"
    return f"no daemon answers (`restbeat run` needs a config that lists this node with {wanted})"
