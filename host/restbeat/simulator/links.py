"""Links for a simulated node on this computer: a pseudo-terminal as its serial port, or MQTT."""

import os
import re
import ssl
import tty
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from restbeat.config import parse_broker
from restbeat.errors import InputError
from restbeat_node.links import Link
from restbeat_node.mqtt import MqttLink

PTY_NAME = re.compile(r"/dev/(pts/|ttys)\d+")  # on Linux and on macOS


@contextmanager
def pty_link(path: Path) -> Iterator[Link]:
    """A new serial port, with `path` as a link to it. Only a link left by an earlier run is replaced."""
    if path.is_symlink() and PTY_NAME.fullmatch(os.readlink(path)):
        path.unlink()
    if os.path.lexists(path):
        raise InputError(f"{path} exists: name a new path, which will become a link to the new serial port")
    if not path.parent.is_dir():
        raise InputError(f"{path.parent} is not a folder")
    ours, theirs = os.openpty()  # their end stays open here, so that ours works whether or not anybody listens
    name = os.ttyname(theirs)

    def unlink() -> None:
        with suppress(OSError):
            if os.readlink(path) == name:
                path.unlink()

    with ExitStack() as cleanup:
        port = cleanup.enter_context(open(ours, "r+b", buffering=0))  # gives None where it would have to wait
        cleanup.callback(os.close, theirs)
        cleanup.callback(unlink)
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        try:
            path.symlink_to(name)
        except OSError as error:
            raise InputError(f"cannot make the link {path}: {error.strerror}") from None
        yield Link(lambda: port.read(4096), port.write)


def mqtt_link(node: str, url: str) -> closing[MqttLink]:
    """A link through the broker at `url`, which takes its login from the URL or the environment as a config's does."""
    broker = parse_broker(url)
    tls = ssl.create_default_context() if broker.tls else None
    host, port = broker.address
    return closing(MqttLink(node, host, port, user=broker.username, password=broker.password, tls=tls))
