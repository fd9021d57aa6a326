"""A TCP or TLS connection that never waits, on MicroPython's sockets and on CPython's."""

import errno
import select
import socket
import sys

try:
    from typing import Any
except ImportError:
    pass

READ_BYTES = 256  # at a time, to spare a board's memory; a computer reads 16 times as much
ON_BOARD = sys.implementation.name != "cpython"
IN_PROGRESS = (errno.EINPROGRESS, 119)  # the ESP32's C library has its own number
if ON_BOARD:
    NOT_YET: "Any" = ()  # its streams give None instead
else:
    import ssl

    NOT_YET = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class Connection:
    """A connection to `address`, an entry of `getaddrinfo`, which begins to open at once.

    `tls` is an SSLContext. Every failure is an OSError.
    """

    def __init__(self, address: "Any", host: str, tls: "Any" = None) -> None:
        self._host = host
        self._tls = tls
        self._socket: Any = socket.socket(address[0], socket.SOCK_STREAM)
        self._plain = self._socket
        self._connecting: Any = select.poll()
        try:
            self._socket.setblocking(False)
            self._connecting.register(self._socket, select.POLLOUT)
            self._socket.connect(address[-1])
        except OSError as error:
            if error.args[0] not in IN_PROGRESS:
                self.close()
                raise

    def read(self) -> "bytes | None":
        if not self._open():
            return None
        try:
            data = self._socket.read(READ_BYTES) if ON_BOARD else self._socket.recv(16 * READ_BYTES)
        except NOT_YET:
            return None
        if data == b"":
            raise OSError("the broker closed the connection")
        return data

    def write(self, data: memoryview) -> "int | None":
        if not self._open():
            return None
        try:
            return self._socket.write(data) if ON_BOARD else self._socket.send(data)
        except NOT_YET:
            return None

    def close(self) -> None:
        for each in (self._socket, self._plain):  # after a failed handshake, a board's TLS leaves the plain one open
            try:
                each.close()
            except OSError:
                pass

    def _open(self) -> bool:
        if self._connecting:
            events = self._connecting.poll(0)
            if not events:
                return False
            if events[0][1] & (select.POLLERR | select.POLLHUP):
                raise OSError("nothing answers at the broker's address")
            self._connecting = None
            if self._tls:  # the handshake happens within later reads and writes
                self._socket = self._tls.wrap_socket(
                    self._socket, server_hostname=self._host, do_handshake_on_connect=False
                )
        return True
