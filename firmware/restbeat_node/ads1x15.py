"""The driver for an ADS1115 or ADS1015 ADC, in single-shot mode. Registers as in TI's datasheet SBAS444.

Adafruit's library waits out each conversion, with no time-out, and allocates on each read, which a hard interrupt may
not. This driver allocates nothing, and starts a conversion and collects it in separate calls, so that chips convert
side by side. Where there is time to wait, `ports/adafruit.py` uses the library.
"""

try:
    from typing import Any
except ImportError:
    pass

CONVERSION = 0  # the result's register
CONFIG = 1  # the settings' register
OS = 0x80  # of the config's high byte. Written: start. Read: idle
AGAINST_GROUND = 0x40
RANGE_4V096 = 0x02
SINGLE_SHOT = 0x01
COMPARATOR_OFF = 0x03  # of the low byte
MAX_POLLS = 8  # about 1 ms on the wire: enough for a conversion that began late but still in time

# What `result` gives in place of a value.
UNFINISHED = -1  # the conversion is still running
SPOILT = -2  # the chip has lost its settings


class Ads1x15:
    """One chip. `bus` has MicroPython's `writeto` and `readfrom_mem_into`, which raise OSError if nothing answers."""

    def __init__(self, bus: "Any", address: int, rate_code: int) -> None:
        self.bus = bus
        self.address = address
        self._config = bytearray((CONFIG, 0, rate_code << 5 | COMPARATOR_OFF))
        self._word = bytearray(2)
        self._idle = False

    def start(self, pin: int) -> bool:
        """Begin a conversion. False if the chip is busy: it would ignore the start and deliver another pin's value."""
        self._config[1] = OS | AGAINST_GROUND | pin << 4 | RANGE_4V096 | SINGLE_SHOT
        idle = self._idle or self._wait()
        self._idle = False
        if idle:
            self._convert(pin)
        else:  # another program may have left it converting continuously
            self._config[1] &= ~OS
            self.bus.writeto(self.address, self._config)
        return idle

    def result(self) -> int:
        """The 16 bits of the conversion that `start` began, or UNFINISHED, or SPOILT if the chip was reset since."""
        if not self._wait():
            return UNFINISHED
        return self._checked(self._read(CONVERSION) if self._configured() else SPOILT)

    def _convert(self, pin: int) -> None:
        self.bus.writeto(self.address, self._config)

    def _checked(self, value: int) -> int:
        if value == 0:  # which is also what a chip gives that was reset a moment ago
            self._read(CONFIG)
            value = 0 if self._configured() else SPOILT
        self._idle = value >= 0
        return value

    def _configured(self) -> bool:
        return self._word[0] == self._config[1] and self._word[1] == self._config[2]

    def _wait(self) -> bool:
        polls = MAX_POLLS
        while polls and not self._read(CONFIG) >> 8 & OS:
            polls -= 1
        return polls > 0

    def _read(self, register: int) -> int:
        word = self._word
        self.bus.readfrom_mem_into(self.address, register, word)
        return word[0] << 8 | word[1]
