"""Finding and opening a board's serial port."""

import errno
from pathlib import Path

import serial
from serial.tools import list_ports

from restbeat.errors import InputError

BAUD = 115_200  # an ESP32's console; a USB board ignores it
WRITE_TIMEOUT_S = 5  # pyserial would wait for ever on a board that does not read
BY_ID = Path("/dev/serial/by-id")


def find_port() -> str:
    """The one USB serial port. Several are refused: the other may be a Zigbee stick or a printer."""
    ports = [port for port in list_ports.comports() if port.vid is not None]
    if not ports:
        raise InputError(
            "no board found on USB. Use a cable that carries data, see that the board has MicroPython or "
            "CircuitPython on it, or name its port with --port"
        )
    if len(ports) > 1:
        choices = ", ".join(f"{port.device} ({port.description})" for port in ports)
        raise InputError(f"there are several USB serial ports, so name one with --port: {choices}")
    return ports[0].device


def stable_name(port: str) -> str:
    """The port's name under /dev/serial/by-id, which stays the same after a replug, if it has one."""
    return next((str(link) for link in sorted(BY_ID.glob("*")) if link.resolve() == Path(port).resolve()), port)


def open_port(port: str, timeout_s: float = 0.2) -> serial.Serial:
    try:
        return serial.Serial(port, BAUD, timeout=timeout_s, write_timeout=WRITE_TIMEOUT_S, exclusive=True)
    except serial.SerialException as error:
        if error.errno == errno.EACCES:
            remedy = "no permission. Run `sudo usermod -aG dialout $USER` (on Arch, uucp), then log in again"
        elif error.errno in (errno.EAGAIN, errno.EBUSY):
            remedy = "another program has it open. If that is the daemon, `sudo systemctl stop restbeat` first"
        elif error.errno == errno.ENOENT:
            remedy = "there is no such port. Is the board plugged in, with a cable that carries data?"
        else:
            remedy = "it is not a serial port, or the board is not answering"
        raise InputError(f"cannot open {port}: {remedy}") from None
