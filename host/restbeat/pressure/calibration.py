"""From minutes and cuff readings to a model."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import NamedTuple

from restbeat.cuff import CuffReading
from restbeat.pressure.auto import Population
from restbeat.pressure.methods import find_method
from restbeat.pressure.model import Model, Part
from restbeat.pressure.samples import Features, count_occasions, pair_readings
from restbeat.pressure.validation import validate


class Calibration(NamedTuple):
    """A model, or the `problem` that prevents one and how many more occasions are `needed`.

    `unused` has each reading that no part of the model could use, with the reason.
    """

    model: Model | None
    unused: list[tuple[CuffReading, str]]
    needed: int
    problem: str | None


def calibrate(
    minutes: Mapping[float, Features],
    readings: Iterable[CuffReading],
    method: str = "auto",
    *,
    now_s: float | None = None,
    population: Population | None = None,
) -> Calibration:
    """Fit `method` to the readings, for each set of sensors that enough of them were taken with.

    `minutes` holds each minute's features by its start time. A reading after `now_s` is refused.
    `population` replaces the slopes that `auto` ships with.
    """
    chosen = find_method(method)
    readings = list(readings)
    parts = []
    left_out = []
    most = 0
    for sensors, names in chosen.features.items():
        samples, unused = pair_readings(minutes, readings, names, now_s)
        occasions = count_occasions(samples)
        most = max(most, occasions)
        left_out.append((occasions, unused))
        if occasions >= chosen.least_occasions:
            fitter = partial(chosen.fit, names=names, population=population)
            span_s = samples[0].time_s, samples[-1].time_s
            parts.append(Part(sensors, occasions, *span_s, validate(samples, fitter), fitter(samples)))
    used = [unused for occasions, unused in left_out if occasions >= min(most, chosen.least_occasions)]
    never = [(reading, why) for reading, why in used[0].items() if all(reading in unused for unused in used)]
    if parts:
        return Calibration(Model(method, parts), never, 0, None)
    needed = chosen.least_occasions - most
    problem = (
        f"too few usable cuff readings: {method} needs them on {chosen.least_occasions} occasions and has {most}. "
        f"Take {needed} more, five minutes or more apart, each after three minutes of lying still on the sensor"
    )
    if readings and not minutes:
        problem = "no cuff reading was taken during the recordings: check the dates, the time zone and the cuff's clock"
    elif minutes and not any(minutes.values()):
        problem = "no cuff reading follows a steady bcg or ppg signal: check the sensor, and lie still before each"
    elif method != "auto" and minutes and not any("ppg_quality" in each for each in minutes.values()):
        problem = f"{method} needs a ppg signal, and there is none: the method auto works with bcg alone"
    elif "pulse_bpm" in names and any("ppg_quality" in each and "pulse_bpm" not in each for each in minutes.values()):
        problem += ". For a heart slower than 50 a minute, raise --longest-beat"
    return Calibration(None, never, needed, problem)
