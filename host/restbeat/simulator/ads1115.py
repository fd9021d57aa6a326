"""A register-level model of the ADS1115 and ADS1015, after TI's datasheet SBAS444, and an I2C bus that takes time.

It uses integers only and runs on MicroPython too, where it stands behind a simulated `machine` module.
"""

try:  # noqa: SIM105 (MicroPython has no contextlib)
    from collections.abc import Callable
except ImportError:
    pass

# Conversions a second, by the chip's bits and then by the config's rate code.
RATES = {16: (8, 16, 32, 64, 128, 250, 475, 860), 12: (128, 250, 490, 920, 1600, 2400, 3300, 3300)}
RANGES_UV = (6_144_000, 4_096_000, 2_048_000, 1_024_000, 512_000, 256_000, 256_000, 256_000)
PAIRS = ((0, 1), (0, 3), (1, 3), (2, 3))  # multiplexer codes 0 to 3; 4 to 7 are A0 to A3 against ground
OS = 0x8000  # of the config register. Written: start a conversion. Read: idle
SINGLE_SHOT = 0x0100  # of the same; without it the chip converts continuously
WAKE_US = 25  # from a start to the conversion's beginning
EIO = 5  # the error number for a transfer that no chip acknowledges


class Ads1115:
    """One simulated ADC chip.

    `input_uv(pin, time_us)` is the voltage at a pin. `clock_pct` is the oscillator's speed, from 90 to 110.
    With `bits` 12 it is an ADS1015. While `answers` is False it acknowledges nothing.
    """

    def __init__(self, input_uv: "Callable[[int, int], int]", clock_pct: int = 100, bits: int = 16) -> None:
        self.answers = True
        self._input_uv = input_uv
        self._clock_pct = clock_pct
        self._bits = bits
        self._registers = [0, 0, 0, 0]
        self.reset()

    def reset(self) -> None:
        """Become idle, with a result of 0, as after a power glitch."""
        registers = self._registers
        registers[0] = 0
        registers[1] = 0x0583
        registers[2] = 0x8000
        registers[3] = 0x7FFF
        self._pointer = 0
        self._running = -1  # the config that the conversion under way began with
        self._began_us = self._ends_us = 0

    def point(self, register: int) -> None:
        self._pointer = register & 3

    def write(self, value: int, now_us: int) -> None:
        """Write the register that is pointed at.

        A conversion under way ends on its old settings, and a start meanwhile is ignored.
        """
        self._catch_up(now_us)
        if self._pointer == 1:
            self._registers[1] = value & ~OS
            if self._running < 0 and (value & OS or not value & SINGLE_SHOT):
                self._begin(now_us + WAKE_US)
        elif self._pointer:
            self._registers[self._pointer] = value

    def read(self, now_us: int) -> int:
        self._catch_up(now_us)
        value = self._registers[self._pointer]
        if self._pointer == 1 and self._running < 0:
            value |= OS
        return value

    def _begin(self, now_us: int) -> None:
        self._running = self._registers[1]
        self._began_us = now_us
        self._ends_us = now_us + 100_000_000 // (RATES[self._bits][self._running >> 5 & 7] * self._clock_pct)

    def _catch_up(self, now_us: int) -> None:
        while self._running >= 0 and now_us >= self._ends_us:
            mux = self._running >> 12 & 7
            at_us = (self._began_us + self._ends_us) // 2
            if mux >= 4:
                level_uv = self._input_uv(mux - 4, at_us)
            else:
                level_uv = self._input_uv(PAIRS[mux][0], at_us) - self._input_uv(PAIRS[mux][1], at_us)
            count = max(-32768, min(32767, level_uv * 32768 // RANGES_UV[self._running >> 9 & 7]))
            self._registers[0] = count & (0xFFFF if self._bits == 16 else 0xFFF0)
            self._running = -1
            if not self._registers[1] & SINGLE_SHOT:
                self._begin(self._ends_us)


class Bus:
    """An I2C bus of simulated chips, with the methods of `machine.I2C`. A transfer adds its duration to `now_us`."""

    def __init__(self, chips: dict[int, Ads1115], hz: int = 400_000) -> None:
        self.chips = chips
        self.now_us = 0
        self._byte_us = 9_500_000 // hz  # nine clocks, and a share of the start and stop

    def writeto(self, address: int, data: "bytes | bytearray") -> None:
        chip = self._select(address, len(data))
        if data:
            chip.point(data[0])
        if len(data) >= 3:
            chip.write(data[1] << 8 | data[2], self.now_us)

    def readfrom_into(self, address: int, into: "bytearray | memoryview") -> None:
        value = self._select(address, 0).read(self.now_us)
        self.now_us += len(into) * self._byte_us
        into[0] = value >> 8
        if len(into) > 1:
            into[1] = value & 0xFF

    def readfrom_mem_into(self, address: int, register: int, into: "bytearray | memoryview") -> None:
        self._select(address, 1).point(register)
        self.readfrom_into(address, into)

    def _select(self, address: int, count: int) -> Ads1115:
        chip = self.chips.get(address)
        if chip is None or not chip.answers:
            self.now_us += self._byte_us
            raise OSError(EIO)
        self.now_us += (1 + count) * self._byte_us
        return chip
