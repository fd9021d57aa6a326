"""Commands, from the host to a node: lines of printable text, since byte 0x03 would interrupt a board's program.

Each starts with `#`, so that a board which has dropped to its prompt reads it as a comment.
"""

from restbeat_wire.frames import checksum

HELLO = "hello"  # describe yourself
ACK = "ack"  # boot id, second: all before that second is safe
RESEND = "resend"  # boot id, first, stop: send these seconds again
REFUSE = "refuse"  # boot id and a reason: the host will not take this stream
MAX_LINE_BYTES = 256
MAX_REASON = 200
MAX_DIGITS = 9  # keeps every number below 2^30
MAX_NUMBER = 10**MAX_DIGITS - 1


def command(word: str, *numbers: int, reason: str = "") -> bytes:
    text = " ".join(["#" + word] + [str(number) for number in numbers])
    if reason:
        text += ":" + "".join(char if " " <= char <= "~" and char != "#" else "?" for char in reason[:MAX_REASON])
    return (text + " " + str(checksum(text.encode())) + "\n").encode()


class CommandReader:
    """A parser of commands: bytes in; the word, numbers and reason of each out. Damaged lines are skipped."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[tuple[str, list[int], str]]:
        lines = (self._rest + data).split(b"\n")
        self._rest = lines.pop()[-MAX_LINE_BYTES:]
        found = []
        for line in lines:
            start = line.rfind(b"#")
            stop = line.rfind(b" ")
            text = line[start:stop]
            if 0 <= start < stop and line[stop:].strip() == str(checksum(text)).encode() and max(text) < 0x80:
                halves = text.decode().split(":", 1) + [""]
                words = halves[0].split()
                if all(word.isdigit() and len(word) <= MAX_DIGITS for word in words[1:]):
                    found.append((words[0][1:], [int(word) for word in words[1:]], halves[1]))
        return found
