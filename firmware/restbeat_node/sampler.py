"""Samples the ADCs into the ring buffer, paced by the clock.

Time is cut into ticks. In each, every chip hands over the conversion that it began in the last one, and begins the
next on its schedule. A sample that could not be taken on time is marked as lost: none is repeated or made up.
`step` allocates nothing and keeps below 2^30, so an interrupt may call it.
"""

from restbeat_node.ads1x15 import SPOILT, UNFINISHED, Ads1x15
from restbeat_node.ring import Ring
from restbeat_wire.frames import COUNTER_MASK, FIRST_ADC, part_bytes

try:
    from collections.abc import Callable
    from typing import Any
except ImportError:
    pass

CLOCK_MASK = (1 << 29) - 1  # CircuitPython's clock wraps here, and MicroPython's at a multiple of it
MAX_FAILURES = 3  # in a row. The chip is then missing, and tried four times a second so as not to hold up the others
NO_INPUT = 0xFF  # in a schedule: no input is due in this tick


class _Input:
    """One channel: its pin, its period, and its place in a second's bytes."""

    def __init__(self, pin: int, period: int, at: int, count: int) -> None:
        self.pin = pin
        self.period = period  # in ticks
        self.at = at  # where its samples begin in a second's bytes
        self.bits_at = at + 2 * count


class _Chip:
    """One ADC, with the input that is due in each tick and the conversion under way."""

    def __init__(self, adc: Ads1x15, tick_hz: int) -> None:
        self.adc = adc
        self.schedule = bytearray(bytes([NO_INPUT]) * tick_hz)
        self.due: _Input | None = None  # the input of the last tick
        self.index = 0  # and which of its samples in this second
        self.started = False
        self.failures = 0
        self.rest = 0


class Sampler:
    """The sampler of all of a node's ADCs, which owns the ring and counts what goes wrong.

    `settings` come from `plan`. `clock()` counts `clock_hz` times a second; `make_adc(address)` gives a driver.
    """

    def __init__(
        self,
        settings: "dict[str, Any]",
        make_adc: "Callable[[int], Ads1x15]",
        clock: "Callable[[], int]",
        clock_hz: int,
    ) -> None:
        self.lost = self.i2c_errors = self.unfinished = 0
        self.paused = False
        self._clock = clock
        self._tick_hz = settings["tick_hz"]
        self._tick_length = clock_hz // self._tick_hz
        self._inputs: list[_Input] = []
        chips: dict[int, _Chip] = {}
        at = 0
        for channel, phase in zip(settings["channels"], settings["phases"]):
            address = channel["adc"]
            count = channel["rate_hz"]
            if address not in chips:
                chips[address] = _Chip(make_adc(address), self._tick_hz)
            period = self._tick_hz // count
            for tick in range(phase, self._tick_hz, period):
                chips[address].schedule[tick] = len(self._inputs)
            self._inputs.append(_Input(channel["pin"], period, at, count))
            at += part_bytes(count)
        self._chips = [chips[address] for address in sorted(chips)]
        self.adcs = [chip.adc for chip in self._chips]
        self.ring = Ring(settings["buffer_s"], at)
        self._slot = self.ring.slot(0)
        self._tick = 0
        self._second_over = False
        self.begin()

    def begin(self) -> None:
        """Make the first tick due one tick from now. Call it just after starting a timer."""
        self._due = ((self._clock() & CLOCK_MASK) + self._tick_length) & CLOCK_MASK

    def late(self) -> int:
        """How long ago the next tick was due, in the clock's counts; negative if it is yet to come."""
        late = ((self._clock() & CLOCK_MASK) - self._due) & CLOCK_MASK
        return late if late <= CLOCK_MASK >> 1 else late - CLOCK_MASK - 1

    def poll(self) -> None:
        """Step if it is time. For a loop without a timer."""
        if self.late() >= 0:
            self.step()

    def step(self) -> None:
        """Take the tick that is due to within half a tick, or else give up those that were missed."""
        late = self.late()
        slack = self._tick_length >> 1
        on_time = late <= slack and not self.paused  # if not, take none: an overloaded board must get to its link
        while late > -slack:
            self._advance(on_time)
            late -= self._tick_length

    def missing(self) -> int:
        """A bit for each ADC that does not answer."""
        bits = 0
        for chip in self._chips:
            if chip.failures >= MAX_FAILURES:
                bits |= 1 << (chip.adc.address - FIRST_ADC)
        return bits

    def counters(self) -> tuple[int, int, int, int]:
        return self.lost, self.i2c_errors, self.unfinished, self.missing()

    def _advance(self, on_time: bool) -> None:
        tick = self._tick
        for chip in self._chips:
            if chip.due:
                self._collect(chip, chip.due)
            number = chip.schedule[tick]
            chip.due = due = None if number == NO_INPUT else self._inputs[number]
            if on_time and chip.rest:
                chip.rest -= 1
            if due:
                chip.index = tick // due.period
                chip.started = on_time and not chip.rest and self._start(chip, due.pin)
        ring = self.ring
        ring.ms = tick * 1000 // self._tick_hz
        if self._second_over:  # its last conversions have now been collected
            ring.written += 1
            self._slot = ring.slot(ring.written)
        self._second_over = tick + 1 == self._tick_hz
        self._tick = 0 if self._second_over else tick + 1
        self._due = (self._due + self._tick_length) & CLOCK_MASK

    def _start(self, chip: _Chip, pin: int) -> bool:
        try:
            if chip.adc.start(pin):
                return self.late() <= self._tick_length + (self._tick_length >> 1)  # unless held up on the way
            self.unfinished = (self.unfinished + 1) & COUNTER_MASK
        except OSError:
            self._fail(chip)
        return False

    def _collect(self, chip: _Chip, due: _Input) -> None:
        value = SPOILT
        if chip.started and not self.paused:
            try:
                value = chip.adc.result()
            except OSError:
                pass
            if value == UNFINISHED:
                self.unfinished = (self.unfinished + 1) & COUNTER_MASK
            elif value == SPOILT:
                self._fail(chip)
        slot = self._slot
        index = chip.index
        if value < 0:
            slot[due.bits_at + (index >> 3)] |= 1 << (index & 7)
            self.lost = (self.lost + 1) & COUNTER_MASK
            value = 0
        else:
            slot[due.bits_at + (index >> 3)] &= ~(1 << (index & 7))
            chip.failures = 0
        slot[due.at + 2 * index] = value & 0xFF
        slot[due.at + 2 * index + 1] = value >> 8

    def _fail(self, chip: _Chip) -> None:
        self.i2c_errors = (self.i2c_errors + 1) & COUNTER_MASK
        if chip.failures < MAX_FAILURES:
            chip.failures += 1
        if chip.failures == MAX_FAILURES:
            chip.rest = self._tick_hz >> 2
