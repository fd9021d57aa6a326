"""Computes the fields of a night's summary, as stored and sent on MQTT, and the times at which nights begin."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from statistics import fmean, median
from typing import Any

from restbeat.monitor.minute import Minute

PRESSURES = ("sbp_mmhg", "sbp_low", "sbp_high", "dbp_mmhg", "dbp_low", "dbp_high")
VERDICTS = ("no_better_than_guess", "unvalidated", "tracks")  # weakest first: a night gets its minutes' weakest


@dataclass(frozen=True)
class Calendar:
    """The division of time into nights, each named by the date it begins on.

    A night runs from one `boundary`, in `zone` (None: the system's), to the next.
    """

    zone: tzinfo | None = None
    boundary: time = time(12)

    def bounds(self, night: date) -> tuple[float, float]:
        start = datetime.combine(night, self.boundary, self.zone)
        end = datetime.combine(night + timedelta(1), self.boundary, self.zone)
        return start.timestamp(), end.timestamp()

    def date_of(self, time_s: float) -> date:
        night = datetime.fromtimestamp(time_s, self.zone).date() + timedelta(1)  # clocks may go back over midnight
        while time_s < self.bounds(night)[0]:
            night -= timedelta(1)
        return night

    def iso(self, time_s: float) -> str:
        return datetime.fromtimestamp(time_s, UTC).astimezone(self.zone).isoformat(timespec="seconds")


def summarise(minutes: Iterable[Minute]) -> dict[str, Any]:
    """The figures of a night, or of any other run of minutes; None where no minute has one."""
    present = [minute for minute in minutes if minute.present]

    def known(name: str) -> list[Any]:
        values = (getattr(minute, name) for minute in present)
        return [value for value in values if value is not None]

    def figure(average: Any, name: str, digits: int = 1) -> float | None:
        values = known(name)
        return round(average(values), digits) if values else None

    return {
        "in_bed_min": len(present),
        "measured_min": len(known("hr_bpm")),
        "hr_mean_bpm": figure(fmean, "hr_bpm"),
        "hr_lowest_bpm": figure(min, "hr_bpm"),
        **{name: figure(median, name) for name in ("rmssd_ms", "sdnn_ms", "breaths_per_min")},
        "movement": figure(fmean, "movement", 3),
        **{name: figure(fmean, name) for name in PRESSURES},
        "bp_verdict": min(set(known("bp_verdict")), key=VERDICTS.index, default=None),
    }


def night_message(night: date, minutes: Iterable[Minute], calendar: Calendar) -> dict[str, Any] | None:
    """What is published and stored for a night; None if nobody was there."""
    present = [minute for minute in minutes if minute.present]
    if not present:
        return None
    start = calendar.iso(present[0].time_s)
    end = calendar.iso(present[-1].time_s + 60)
    return {"date": night.isoformat(), "start": start, "end": end} | summarise(present)
