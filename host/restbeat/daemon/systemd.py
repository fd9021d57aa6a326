"""Messages to systemd, as in sd_notify(3): ready, stopping, and the watchdog's keep-alive."""

import os
import socket
import time
from contextlib import suppress
from functools import lru_cache


def notify(message: str) -> None:
    """Send a message to systemd. Outside systemd it does nothing."""
    path = os.environ.get("NOTIFY_SOCKET")
    if not path:
        return
    if path.startswith("@"):  # an abstract socket
        path = "\0" + path[1:]
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
        sender.setblocking(False)
        sender.sendto(message.encode(), path)


def feed_watchdog() -> None:
    """Tell systemd that the daemon is alive. Call it as often as you like: it does so once a second."""
    _feed_once(int(time.monotonic()))


@lru_cache(maxsize=1)
def _feed_once(second: int) -> None:
    notify("WATCHDOG=1")
