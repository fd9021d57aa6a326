"""Fault finding for `restbeat doctor`: says what is wrong with a node, channel by channel, and what to try."""

import textwrap
from collections.abc import Callable

import numpy as np

from restbeat.board.doctor_capture import Capture, Line, listen
from restbeat.board.doctor_channels import Finding, check_pad, check_signal
from restbeat.errors import InputError
from restbeat.monitor import Settings
from restbeat.recording import HEART_CHANNELS, PAD_CHANNELS
from restbeat_node.kits import ADDR_PIN
from restbeat_wire.frames import MAGIC
from restbeat_wire.messages import Channel, Status

MAX_HARMLESS_LOSS = 0.002  # share of samples: the odd late one does no harm
MAX_USABLE_LOSS = 0.5  # beyond this share, what is left says little about the sensor
MIN_CAPTURE_S = 5  # of samples, to say anything of a channel
MAX_DAMAGED_FRAMES = 1  # one may be chance, and is sent again


def examine(line: Line, seconds: int, settings: Settings, say: Callable[[str], object]) -> int:
    """Listen and report. Gives the number of faults, or raises InputError if no node answers at all."""
    say(f"Listening to {line.name} for {seconds} s. Keep still on the sensors until you are asked to get off.")
    still_s = seconds * 2 // 3

    def prompt(received_s: int) -> None:
        if received_s == still_s:
            say("Now get off, so that the pads change.")

    capture = listen(line, seconds, prompt)
    if not capture.hello:
        raise InputError(_no_node(capture, line))
    say(f"\nNode {_printable(capture.hello.node)}, firmware {_printable(capture.hello.firmware)}")
    findings = {"link": _check_link(capture)}
    if len(capture.seconds) >= MIN_CAPTURE_S:
        for channel in capture.hello.channels:
            wiring = f", ADC {channel.adc:#x} pin A{channel.pin}" if channel.adc else ""
            title = f"{_printable(channel.name)} ({channel.rate_hz:g} Hz{wiring})"
            findings[title] = _check(channel, capture, still_s, settings)
    for title, found in findings.items():
        say(f"\n{title}")
        for text, remedy in found:
            if remedy:
                say(f"  FAULT  {text}")
                say(textwrap.fill(remedy, 100, initial_indent=" " * 9, subsequent_indent=" " * 9))
            else:
                say(f"  ok     {text}")
    faults = sum(bool(finding.remedy) for found in findings.values() for finding in found)
    noun = "faults" if faults > 1 else "fault"
    say(f"\n{faults or 'No'} {noun} found.")
    return faults


def _printable(text: str) -> str:
    """A board's text without the control characters with which it could drive the terminal."""
    return "".join(char for char in text if char.isprintable() or char == "\n")


def _no_node(capture: Capture, line: Line) -> str:
    if capture.refused:
        return f"{line.name}: {_printable(capture.refused)}. Upgrade restbeat, or run `restbeat flash` again."
    if not capture.last_bytes:
        return f"nothing came from {line.name}. {line.silence_remedy}"
    if MAGIC in capture.last_bytes:
        return f"a node sends on {line.name}, but does not answer. Try another cable, or let it read its `down` topic."
    message = f"what is on {line.name} is not a running restbeat node: reset the board, or run `restbeat flash`."
    if capture.last_bytes.isascii():
        message += f" It said:\n{_printable(capture.last_bytes.decode()).strip()}"
    return message


def _check_link(capture: Capture) -> list[Finding]:
    faults = []
    if capture.boots > 1:
        remedy = "Its supply may sag: try another cable or power supply, and look for a short in the wiring."
        faults.append(Finding(f"the node restarted while we listened ({capture.boots - 1} times)", remedy))
    elif not capture.complete:
        remedy = "Check its cable, power or Wi-Fi."
        faults.append(Finding(f"the node stopped sending after {len(capture.seconds)} s", remedy))
    if capture.complete and capture.corrupt > MAX_DAMAGED_FRAMES:
        remedy = (
            "Try a shorter USB cable with no hub, and close other programs that read the port, such as ModemManager."
        )
        faults.append(Finding(f"{capture.corrupt} damaged frames, and {capture.missed_s} s lost for good", remedy))
    return faults or [Finding(f"{len(capture.seconds)} s received")]


def _check(channel: Channel, capture: Capture, still_s: int, settings: Settings) -> list[Finding]:
    trace = capture.trace(channel.name)
    if trace is None:
        return [Finding("no samples were due")]
    lost = float(np.isnan(trace.samples).mean())
    if capture.status and channel.adc in capture.status.missing and lost > MAX_HARMLESS_LOSS:
        address = f", and that its ADDR pin goes to {ADDR_PIN[channel.adc]}" if channel.adc in ADDR_PIN else ""
        remedy = f"Check the ADC's VDD and GND, that SDA and SCL are not swapped{address}."
        return [Finding(f"no ADC answers at {channel.adc:#x}", remedy)]
    found = []
    if lost > MAX_HARMLESS_LOSS:
        found.append(Finding(f"lost samples: {lost:.1%}", _why_lost(capture.status, channel)))
    if lost > MAX_USABLE_LOSS:
        return found
    if channel.name in PAD_CHANNELS:
        return [*found, check_pad(trace, settings)]
    if channel.name in HEART_CHANNELS:
        return found + check_signal(trace.between(0, still_s), channel)
    return found or [Finding("not a channel that is measured")]


def _why_lost(status: Status | None, channel: Channel) -> str:
    if not channel.adc:
        return "The recording has gaps."
    if status and status.unfinished > status.i2c_errors:
        return "The ADC is slower than the one that the node was flashed for: flash again with --adc ads1115."
    if status and status.i2c_errors:
        return f"There were {status.i2c_errors} I2C errors: shorten and reseat the ADC's wires, and check its supply."
    return (
        "The board is too busy to sample on time: flash it with a lower --rate, or use a faster one, such as a Pico 2."
    )
