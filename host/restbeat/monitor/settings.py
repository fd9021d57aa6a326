"""The settings for measuring one bed or chair: detector, pad thresholds and presence delays."""

from dataclasses import dataclass
from typing import Literal

from restbeat.errors import InputError


@dataclass(frozen=True)
class Settings:
    """The settings by which signals become minutes. docs/configuration.md explains each setting."""

    detector: Literal["default", "classic"] = "default"
    mains_hz: Literal[50, 60] = 50
    outlier_tolerance: float = 0.2  # share by which a rate may differ from its neighbours'
    longest_beat_s: float = 1.2  # the RTBP and sinBP methods drop longer beats
    pad_on: float = 0.2  # a pad is loaded from this share of its full scale,
    pad_off: float = 0.1  # until it falls below this one
    require_pad: bool = False  # for a double bed, where the partner's heartbeat reaches the empty side
    presence_on_s: float = 3.0  # how long somebody must seem to be there, or gone, before presence changes
    presence_off_s: float = 20.0

    def __post_init__(self) -> None:
        rules = {
            "detector must be default or classic": self.detector in ("default", "classic"),
            "mains_hz must be 50 or 60": self.mains_hz in (50, 60),
            "outlier_tolerance must be between 0 and 1": 0 < self.outlier_tolerance < 1,
            "longest_beat_s must be between 0.5 and 3": 0.5 <= self.longest_beat_s <= 3,
            "pad_off and pad_on must be between 0 and 1, pad_off no higher": 0 < self.pad_off <= self.pad_on < 1,
            "presence_on_s and presence_off_s must not be negative": self.presence_on_s >= 0 <= self.presence_off_s,
        }
        for rule, holds in rules.items():
            if not holds:
                raise InputError(rule)
