"""The ring buffer of sampled seconds that the host has not yet acknowledged."""


class Ring:
    """A buffer of the newest `capacity_s` seconds, and the one being filled. Beyond that the oldest is overwritten.

    Only the producer, which may be an interrupt, changes `written` and `ms`; only the sender changes `acked`.
    """

    def __init__(self, capacity_s: int, second_bytes: int = 0) -> None:
        self.capacity_s = capacity_s
        self.slots = [bytearray(second_bytes) for _ in range(capacity_s + 1)]  # a board has no large free block
        self.written = 0  # whole seconds sampled
        self.ms = 0  # and how far into the next
        self.acked = 0
        self.ended = False

    def oldest(self) -> int:
        return max(self.acked, self.written - self.capacity_s)

    def room_s(self) -> int:
        """How many more seconds fit before one is lost. A replay waits while it is 0; a board cannot."""
        return max(0, self.capacity_s - (self.written - self.acked))

    def slot(self, second: int) -> bytearray:
        return self.slots[second % len(self.slots)]

    def append(self, second: bytes) -> None:
        """Add a whole second: each channel's part in turn (see `restbeat_wire.frames.part_bytes`)."""
        self.slots[self.written % len(self.slots)] = bytearray(second)
        self.written += 1

    def end(self) -> None:
        """Mark the stream as over."""
        self.ended = True
