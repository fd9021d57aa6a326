"""Samples in, one `Minute` out: the only pipeline, for live data and files alike. It does no I/O and reads no clock."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from restbeat.monitor.minute import Beat, Minute
from restbeat.monitor.settings import Settings

if TYPE_CHECKING:
    from restbeat.monitor.live_view import LiveView
    from restbeat.monitor.pipeline import MARGIN_AFTER_S, MARGIN_BEFORE_S, Monitor

__all__ = ["MARGIN_AFTER_S", "MARGIN_BEFORE_S", "Beat", "LiveView", "Minute", "Monitor", "Settings"]


def __getattr__(name: str) -> Any:
    """The pipeline loads when it is first used: commands that only read the config or the store do without scipy."""
    if name not in __all__:
        raise AttributeError(name)
    return getattr(import_module("restbeat.monitor.pipeline"), name)
