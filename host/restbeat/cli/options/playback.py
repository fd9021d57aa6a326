"""What `demo` and `replay` share: the --speed option, and a clean exit on a signal."""

import signal
import sys
import time
from collections.abc import Callable
from functools import partial

import click

from restbeat.errors import InputError

CLEANUP_S = 10  # in which further signals are ignored: `make` passes on one that we may have had already


def above_zero(context: click.Context, option: click.Parameter, value: float) -> float:
    if not value > 0:
        raise InputError(f"{option.opts[0]} must be above 0, not {value:g}")
    return value


def speed_option(default: float) -> Callable:
    text = "Times real time; inf is as fast as it will go."
    return click.option("--speed", default=default, show_default=True, metavar="X", callback=above_zero, help=text)


def exit_on_signals() -> None:
    """Until the command ends, Ctrl-C, `kill` and a closed terminal unwind it quietly, so that it cleans up."""
    ignored_until_s = 0.0

    def leave(number: int, frame: object) -> None:
        nonlocal ignored_until_s
        if time.monotonic() >= ignored_until_s:
            ignored_until_s = time.monotonic() + CLEANUP_S
            sys.exit(128 + number)

    for number in (each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGHUP")):
        before = signal.getsignal(number)
        if (number.name, before) != ("SIGHUP", signal.SIG_IGN):  # nohup
            signal.signal(number, leave)
        click.get_current_context().call_on_close(partial(signal.signal, number, before))
