"""Listening to a node without acknowledging, so that a daemon can still have every sample."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from restbeat import topics
from restbeat.board.ports import open_port
from restbeat.config import Mqtt
from restbeat.errors import InputError
from restbeat.signals.series import Trace
from restbeat_wire.messages import Data, End, Hello, Refused, Status
from restbeat_wire.receiver import Receiver

SILENCE_S = 12.0  # a node sends every second or two, and a board that restarts when its port opens needs a few more
READ_S = 0.1
KEPT_BYTES = 400  # of what came, to show a board's error message
MAX_BOOTS = 3


class Line(NamedTuple):
    """A way to a node. `read` waits a moment at most; `silence` is what to try if nothing ever comes."""

    read: Callable[[], bytes]
    write: Callable[[bytes], object]
    name: str
    silence: str


@dataclass
class Heard:
    """`seconds` are the latest, of the latest boot; `complete` if there are enough, or the stream ended."""

    seconds: deque[Data]
    hello: Hello | None = None
    status: Status | None = None
    refused: str | None = None
    boots: int = 0
    corrupt: int = 0
    complete: bool = False
    last_bytes: bytes = field(default=b"", repr=False)

    def trace(self, name: str) -> Trace | None:
        """A channel's samples, NaN where lost."""
        parts = [part for second in self.seconds for part in second.parts if part.channel.name == name]
        return Trace(np.concatenate([part.samples() for part in parts]), parts[0].channel.rate_hz) if parts else None


def listen(line: Line, seconds: int, progress: Callable[[int], object] = lambda second: None) -> Heard:
    """Wait for that many new seconds, after whatever the node had kept. `progress` is told how many have come."""
    receiver = Receiver()
    heard = Heard(deque(maxlen=seconds))
    began_s = None
    forgiven = 0
    alive_s = time.monotonic()
    while not heard.complete and heard.boots < MAX_BOOTS and time.monotonic() < alive_s + SILENCE_S:
        try:
            data = line.read()
            events = receiver.feed(data, time.monotonic())
            if replies := receiver.replies():
                line.write(replies)
        except OSError:  # unplugged
            break
        heard.last_bytes = (heard.last_bytes + data)[-KEPT_BYTES:]
        for event in events:
            if isinstance(event, Hello):
                heard.hello = event
                heard.status = None
                heard.boots = heard.boots + 1
                heard.seconds.clear()
                began_s, forgiven = None, receiver.corrupt  # a port opens in mid-frame, and a board prints as it boots
            elif isinstance(event, Status):
                heard.status = event
            elif isinstance(event, Refused):
                heard.refused = event.reason
            elif isinstance(event, End):
                heard.complete = True
            elif isinstance(event, Data) and not heard.complete:
                alive_s = time.monotonic()
                if (
                    began_s is None
                ):  # a replay, which declares its start, has no "now" and waits once its buffer is full
                    began_s = int(event.sampled_s) if heard.hello and heard.hello.start_s is None else event.second
                heard.seconds.append(event)
                progress(count := event.second + 1 - began_s)
                heard.complete = count >= seconds
    heard.corrupt = receiver.corrupt - forgiven
    return heard


@contextmanager
def serial_line(path: str) -> Iterator[Line]:
    silence = (
        "Press the board's reset button. If its LED does not flash, run `restbeat flash` again. A node flashed with "
        "--mqtt says nothing on USB: use --mqtt URL --node ID. A CircuitPython board has two ports: try the other."
    )
    with open_port(path, READ_S) as port:
        yield Line(lambda: port.read(port.in_waiting or 1), port.write, path, silence)


@contextmanager
def mqtt_line(broker: Mqtt, node: str) -> Iterator[Line]:
    """Works beside a running daemon."""
    topic = topics.up(node)
    where = f"the broker at {broker.address}"
    payloads: deque[bytes] = deque()

    def check(*reasons: Any) -> None:
        if any(reason.is_failure for reason in reasons):
            raise InputError(f"{where} refuses to give us {topic} ({reasons[0]}): check the user name and password")

    def read() -> bytes:
        if not payloads and client.loop(READ_S):
            raise InputError(f"{where} closed the connection: check whether it wants mqtt:// or mqtts://")
        return payloads.popleft() if payloads else b""

    client = broker.client()
    client.on_connect = lambda _, __, ___, reason, *____: check(reason)
    client.on_subscribe = lambda _, __, ___, reasons, *____: check(*reasons)
    client.on_message = lambda _, __, message: payloads.append(bytes(message.payload))
    try:
        client.connect(
            {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host := broker.address.host, host), broker.address.port
        )
    except OSError as error:
        remedy = "start the daemon, in which the broker runs" if broker.embedded else "check that it runs there"
        raise InputError(f"cannot reach {where} ({error.strerror or error}): {remedy}") from None
    client.subscribe(topic)
    silence = "Check the node's name and power, and count its LED's flashes: it may have no Wi-Fi, or another broker."
    try:
        yield Line(read, lambda data: client.publish(topics.down(node), data), f"{topic} at {broker.address}", silence)
    finally:
        client.disconnect()
