"""The options that become the monitor's `Settings`, for every command that measures a recording."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

OPTIONS = {
    "detector": (
        "--detector",
        click.Choice(["default", "classic"]),
        "classic: the published filters and peak picking.",
    ),
    "mains_hz": ("--mains", click.Choice([50, 60]), "Hz of the classic detector's notch.  [default: 50]"),
    "outlier_tolerance": ("--outlier-tolerance", float, "Share by which a rate may be off.  [default: 0.2]"),
    "longest_beat_s": ("--longest-beat", float, "Seconds; RTBP and sinBP drop longer beats.  [default: 1.2]"),
    "pad_on": ("--pad-on", float, "Share of full scale from which a pad is loaded.  [default: 0.2]"),
    "pad_off": ("--pad-off", float, "Share below which it no longer is.  [default: 0.1]"),
}


def measure_options(function: Callable[..., None]) -> Callable[..., None]:
    """Gives the command `settings`."""

    @wraps(function)
    def command(**arguments: Any) -> None:
        from restbeat.monitor import Settings

        given = {name: value for name in (*OPTIONS, "require_pad") if (value := arguments.pop(name)) is not None}
        function(settings=Settings(**given), **arguments)

    decorated = click.option("--require-pad", is_flag=True, help="Count beats only while a pad is loaded.")(command)
    for name, (flag, kind, text) in reversed(OPTIONS.items()):
        decorated = click.option(flag, name, type=kind, help=text)(decorated)
    return decorated
