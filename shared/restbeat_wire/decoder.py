"""Finds frames in a stream of bytes."""

import struct

from restbeat_wire.frames import CHECK_BYTES, HEADER, HEADER_BYTES, MAGIC, MAX_PAYLOAD_BYTES, checksum

MAX_REREADS = 8  # headers inside each other's payloads would otherwise cost time by the square of their number


def _end(buffer: bytes, at: int) -> int:
    """Where the frame that starts at `at` would end; 0 if there is no intact header."""
    if len(buffer) - at < HEADER_BYTES:
        return 0
    magic, _, _, _, size, check = struct.unpack_from(HEADER + "H", buffer, at)
    if magic == MAGIC and size <= MAX_PAYLOAD_BYTES and check == checksum(buffer[at : at + HEADER_BYTES - CHECK_BYTES]):
        return at + HEADER_BYTES + size + CHECK_BYTES
    return 0


def _payload(buffer: bytes, at: int, end: int) -> "bytes | None":
    """That frame's payload, if all of it has come and is intact."""
    if not 0 < end <= len(buffer):
        return None
    payload = buffer[at + HEADER_BYTES : end - CHECK_BYTES]
    return payload if checksum(payload) == buffer[end - 2] | buffer[end - 1] << 8 else None


class Decoder:
    """A parser of frames: bytes in, however they are cut; intact frames out.

    `corrupt` counts the damaged stretches between them.
    """

    def __init__(self) -> None:
        self.corrupt = 0
        self._rest = b""
        self._in_step = True

    def feed(self, data: bytes) -> list[tuple[int, int, int, bytes]]:
        """The version, kind, boot id and payload of each frame that is now complete."""
        buffer = self._rest + data
        frames = []
        at = 0
        allowance = MAX_REREADS * len(buffer)
        while len(buffer) - at >= HEADER_BYTES:
            end = _end(buffer, at)
            payload = _payload(buffer, at, end)
            if payload is not None:
                frames.append(struct.unpack_from(HEADER, buffer, at)[1:4] + (payload,))
                self._in_step = True
                at = end
                continue
            if end > len(buffer):  # wait for the rest, unless a later frame is whole: then this one was cut
                last = buffer.rfind(MAGIC, at)
                if _payload(buffer, last, _end(buffer, last)) is None:
                    break
            allowance -= max(min(end, len(buffer)) - at, 0)
            self.corrupt += self._in_step
            self._in_step = False
            at = buffer.find(MAGIC, at + 1) if allowance > 0 else -1
            if at < 0:
                at = len(buffer) - 1  # the last byte may be the first of a frame
        self._rest = buffer[at:]
        return frames
