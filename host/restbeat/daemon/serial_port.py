"""A node's serial port: waited for, read on a thread that sleeps between bytes, and opened again when it returns."""

import errno
import os
import termios
import threading
from contextlib import suppress
from pathlib import Path

import serial

from restbeat.daemon.inbox import Inbox

BAUD = 115_200  # an ESP32's console; boards with their own USB ignore it
RETRY_S = 0.25  # a replugged board is found long before its buffer fills
FAULTS = (OSError, termios.error, ValueError)  # pyserial lets all of these through when a cable is pulled
REMEDIES = {
    errno.ENOENT: "waiting for {} to appear",
    errno.EACCES: "no permission to open {}: join its group, usually dialout",
    errno.EAGAIN: "{} is in use by another program",
    errno.EBUSY: "{} is in use by another program",
}


class SerialPort:
    """A serial port with a thread that reads it into an inbox. `problem` says why it is not open."""

    def __init__(self, path: Path, inbox: Inbox) -> None:
        self.problem: str | None = None
        self._path = path
        self._inbox = inbox
        self._port: serial.Serial | None = None
        self._lock = threading.Lock()  # against writing to a descriptor that was just closed
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=str(path), daemon=True)
        self._thread.start()

    def write(self, data: bytes) -> None:
        """Never waits: the protocol repeats whatever is lost."""
        with self._lock, suppress(*FAULTS):
            if self._port:
                os.write(self._port.fileno(), data)  # pyserial's own write spins while the port is full

    def close(self) -> None:
        self._stopping.set()
        with self._lock:
            if self._port:
                self._port.cancel_read()
        self._thread.join()

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                with serial.Serial(str(self._path), BAUD, exclusive=True) as port:
                    self._read(port)
            except FAULTS as error:
                remedy = REMEDIES.get(getattr(error, "errno", None) or 0, "cannot read {}: unplugged, or not a port")
                self.problem = remedy.format(self._path)
            self._stopping.wait(RETRY_S)

    def _read(self, port: serial.Serial) -> None:
        self._port = port
        self.problem = None
        try:
            while not self._stopping.is_set():
                if self._inbox.full:
                    self._stopping.wait(RETRY_S)
                else:
                    self._inbox.put(port.read(1) + port.read(port.in_waiting))
        finally:
            with self._lock:
                self._port = None
