"""The format of the frames that a node sends to the host, and their checksum.

Every integer here stays below 2^30, so that a 32-bit board needs no long ones.
"""

import struct
from array import array

try:
    from collections.abc import Callable
except ImportError:
    pass

VERSION = 1
MAGIC = b"\xb5R"  # 0xB5 starts no UTF-8 character, so a board's own messages never look like a frame

# The kinds of frame.
HELLO = 1  # the node describes itself
DATA = 2  # one second of samples
STATUS = 3  # the node's counters
END = 4  # the stream is over

HEADER = "<2sBBII"  # magic, version, kind, boot id, payload bytes; the same in every version
HEADER_BYTES = 14  # with its own checksum, so that a damaged length is never waited for
CHECK_BYTES = 2
POSITION = "<IIIH"  # second, oldest second held, seconds sampled, and milliseconds beyond those
POSITION_BYTES = 14
COUNTERS = "<IIIB"  # samples lost, I2C errors, unfinished conversions, missing ADCs (bit 0 is FIRST_ADC)
FIRST_ADC = 0x48

MAX_PAYLOAD_BYTES = 1 << 19  # a second of 48 kHz sound in the widest sample type, and some more
COUNTER_MASK = (1 << 29) - 1  # counters wrap here, with room left to add to them
SAMPLE_BYTES = {"h": 2, "d": 8}  # little-endian 16-bit counts, or float64
PAUSE_BYTES = 16  # a board checks about this many in a quarter of a millisecond

try:
    from binascii import crc_hqx as _crc
except ImportError:  # a board has only CRC-32, whose values are long integers there
    _TABLE = array("H", range(256))
    for _byte in range(256):
        _entry = _byte << 8
        for _ in range(8):
            _entry = (_entry << 1 ^ (0x1021 if _entry & 0x8000 else 0)) & 0xFFFF
        _TABLE[_byte] = _entry

    def _crc(data: bytes, crc: int) -> int:  # type: ignore[misc]
        table = _TABLE
        for byte in data:
            crc = (crc & 0xFF) << 8 ^ table[crc >> 8 ^ byte]
        return crc


def checksum(data: bytes, pause: "Callable[[], None] | None" = None) -> int:
    """CRC-16/CCITT-FALSE. A runtime without interrupts passes `pause`, to take its samples meanwhile."""
    if pause is None:
        return _crc(data, 0xFFFF)
    crc = 0xFFFF
    for at in range(0, len(data), PAUSE_BYTES):
        crc = _crc(data[at : at + PAUSE_BYTES], crc)
        pause()
    return crc


def encode(kind: int, boot: int, payload: bytes, pause: "Callable[[], None] | None" = None) -> bytes:
    header = struct.pack(HEADER, MAGIC, VERSION, kind, boot, len(payload))
    return b"".join((header, struct.pack("<H", checksum(header)), payload, struct.pack("<H", checksum(payload, pause))))


def part_bytes(count: int, sample_type: str = "h") -> int:
    """The size of one channel's part of a second: its samples, then one bit for each, set where it was lost."""
    return count * SAMPLE_BYTES[sample_type] + (count + 7) // 8
