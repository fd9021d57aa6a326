"""The link that carries a node's messages to the host and its commands back: serial, and the base of the others.

No link waits, and none promises delivery: the host asks again.
"""

try:
    from collections.abc import Callable
except ImportError:
    pass

BOARD_MESSAGE_BYTES = 1  # one frame at a time, to spare a board's memory
HOST_MESSAGE_BYTES = 32_000  # for a node on a computer, which catches up in fewer, larger messages


class Link:
    """A link that holds one outgoing message, and hands it to `write` at most `piece_bytes` at a time.

    `read()` gives the bytes that have come, if any; `write(data)` gives the number it took. Neither may wait.
    A sender adds frames to a message until it has `message_bytes`. Used as it is, this is the serial link.
    """

    def __init__(
        self,
        read: "Callable[[], bytes | None]",
        write: "Callable[[memoryview], int | None]",
        piece_bytes: int = HOST_MESSAGE_BYTES,
        message_bytes: int = HOST_MESSAGE_BYTES,
    ) -> None:
        self.message_bytes = message_bytes
        self._read = read
        self._write = write
        self._piece_bytes = piece_bytes
        self._out = memoryview(b"")

    def connected(self) -> bool:
        return True

    def ready(self) -> bool:
        """Whether `send` may be called."""
        return not self._out

    def send(self, message: bytes) -> None:
        self._out = memoryview(message)

    def poll(self, elapsed_ms: int) -> bytes:
        """Write some more, and give what has come."""
        if self._out:
            self._out = self._out[self._write(self._out[: self._piece_bytes]) or 0 :]
        return self._read() or b""
