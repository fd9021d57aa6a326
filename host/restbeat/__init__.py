"""An open bed and chair that measure the heart of whoever rests in them.

The names in `__all__` are the public interface, described in docs/python.md. Everything else is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from restbeat.api import *  # noqa: F403

__all__ = [  # noqa: F405
    "Analysis", "Channel", "CuffReading", "InputError", "Model", "Recording", "Settings",
    "analyze", "calibrate", "load_model", "read_cuff", "read_recording", "save_model",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    """A public name, loaded when first used so that the command starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'restbeat' has no attribute {name!r}")
    return getattr(import_module("restbeat.api"), name)


def __dir__() -> list[str]:
    return __all__
