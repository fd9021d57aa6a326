"""The default method: a Bayesian regression of one person's pressure on the shape of their beats.

    pressure = level + slopes · features + the posture's offset + swings + error

The slopes start from the population's, where there are any. The level drifts over weeks and the swings fade within
hours, so that recent readings count most and the interval widens with age. Variances are in units of the person's
own noise, which is estimated along with the rest. The constants lie on a broad optimum in benchmarks/pressure.py.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.resources import files
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from restbeat.pressure.samples import DRIFT_S, Features, Pair, Prediction, Sample, tabulate
from restbeat.pressure.shape import OUTLINE
from restbeat.recording import Floats

MOST_OCCASIONS = 100  # the latest ones: older ones add little, and the work grows with the cube
NOISE_MMHG = (12.0, 6.0)  # a person's noise before any reading,
NOISE_OCCASIONS = 6  # held as firmly as if this many had shown it
CUFF = 0.3  # the variance that is one reading's own,
SWINGS = np.array([0.3, 0.8])  # what readings close in time have in common,
SWINGS_S = np.array([1800, 43_200])  # and the times in which that fades
LEVEL_SD = 30.0  # nothing is assumed about the level
SLOPE_SD = 0.25  # how far one person's slope may be from the population's, or from none, for a usual change
GAIN_SD = 0.7  # the share by which all of a person's slopes together may be steeper or flatter
POSTURE_SD = 0.5
SAME_POSTURE = 0.97  # on real beds, most successive minutes' beats correlate above 0.98, and two nights' below 0.92
OUTLIER_SD = 3.0  # a reading further than this from what all the others predict loses weight quickly
WRONG = 3.0  # and once its variance has grown by this multiple, it no longer widens the range of the estimates
# Usual changes of the features that no real recording gives slopes for. Pressure moves about 1 mmHg a ms of delay.
SCALES = {"bcg_bpm": 4.0, "delay_ms": 2.0} | dict.fromkeys(OUTLINE, 0.02)
BY_POSTURE = ("delay_ms", *OUTLINE)  # each is measured from its mean in the same posture


class Prior(NamedTuple):
    """A feature's usual change within one person, and the mmHg that go with it."""

    scale: float
    slope: Pair


Population = dict[str, Prior]


@cache
def shipped_population() -> Population:
    """What benchmarks/population.py fitted."""
    stored = json.loads(files("restbeat.pressure").joinpath("population.json").read_text(encoding="utf-8"))
    return {name: Prior(**prior) for name, prior in stored["features"].items()}


@dataclass(frozen=True)
class AutoFit:
    """`pressure = row · coefficients`, where a row is: the features, a 1 for the posture, the level's 1, the swings.

    Features are measured from their posture's row of `centres` in units of `scale`, and held between `low` and
    `high`; the pressure is held within `limits_mmhg`. `covariance` is the coefficients', for each pressure.
    """

    names: tuple[str, ...]
    freedom: float
    centres: list[list[float]]
    scale: list[float]
    low: list[float]
    high: list[float]
    limits_mmhg: tuple[Pair, Pair]
    coefficients: list[Pair]
    covariance: list[list[list[float]]]
    noise_mmhg: Pair

    def predict(self, features: Features, age_s: float) -> Prediction | None:
        """None if a feature is missing, or the posture is one in which no reading was taken."""
        if not features.keys() >= set(self.names):
            return None
        values = np.array([features[name] for name in self.names])
        centres, coefficients, covariance = self.arrays
        posture = find_posture(values, centres, self.names)
        if posture is None:
            return None
        change = (values - centres[posture]) / self.scale
        swing = np.exp(-age_s / SWINGS_S)
        rest = np.concatenate([np.arange(len(centres)) == posture, [1], swing])
        row = np.append(np.clip(change, self.low, self.high), rest)
        pressure = np.clip(row @ coefficients, *self.limits_mmhg)
        variance = CUFF + SWINGS @ (1 - swing**2) + covariance @ row @ row + age_s / DRIFT_S
        held_back = np.append(change, rest) @ coefficients - pressure  # not claimed, but it may well be real
        return Prediction(pressure, np.sqrt(np.square(self.noise_mmhg) * variance + held_back**2))

    def check(self) -> None:
        """Raise `ValueError` if the parts of a stored fit do not go together."""
        if self.freedom < 1 or not self.predict(dict(zip(self.names, self.centres[0], strict=True)), 0):
            raise ValueError("no prediction for its own centre")

    @cached_property
    def arrays(self) -> tuple[Floats, Floats, Floats]:
        return np.array(self.centres), np.array(self.coefficients), np.array(self.covariance)


def find_posture(values: Floats, centres: Floats, names: tuple[str, ...]) -> int | None:
    """The row of `centres` whose BCG outline is like that in `values`. Without an outline there is one posture."""
    outline = [i for i, name in enumerate(names) if name in OUTLINE]
    if not outline:
        return 0
    known = centres[:, outline]
    beat = values[outline]
    likeness = known @ beat / np.linalg.norm(known, axis=1) / np.linalg.norm(beat)
    return int(likeness.argmax()) if likeness.max() >= SAME_POSTURE else None


def group_postures(values: Floats, names: tuple[str, ...]) -> tuple[list[int], Floats]:
    """Each row's posture, and the values that each posture's features are measured from."""
    postures, sums = [0], values[:1].copy()  # a sum of outlines has the shape of their mean
    for row in values[1:]:
        found = find_posture(row, sums, names)
        if found is None:
            found = len(sums)
            sums = np.vstack([sums, np.zeros(len(names))])
        sums[found] += row
        postures.append(found)
    centres = sums / np.bincount(postures)[:, None]
    return postures, np.where([name in BY_POSTURE for name in names], centres, values.mean(axis=0))


def fit_auto(samples: Sequence[Sample], names: tuple[str, ...], population: Population | None = None) -> AutoFit:
    """Fit to the median of each occasion. With no `names` this is a guess that favours recent readings."""
    population = shipped_population() if population is None else population
    priors = [population.get(name) or Prior(SCALES[name], (0, 0)) for name in names]
    occasions = [list(group) for _, group in groupby(samples, lambda sample: sample.occasion)][-MOST_OCCASIONS:]
    values, pressure = map(np.array, zip(*(summarise(group, names) for group in occasions), strict=True))
    age_s = samples[-1].time_s - np.array([group[-1].time_s for group in occasions])

    postures, centres = group_postures(values, names)
    scale = np.array([prior.scale for prior in priors])
    change = (values - centres[postures]) / scale
    swing = np.exp(-age_s[:, None] / SWINGS_S)
    rows = np.column_stack([change, np.eye(len(centres))[postures], np.ones(len(swing)), swing])
    # How far the level and swings of each occasion were from those of the last.
    wander = np.minimum.outer(age_s, age_s) / DRIFT_S
    wander += (np.exp(-np.abs(np.subtract.outer(age_s, age_s))[..., None] / SWINGS_S) - swing[:, None] * swing) @ SWINGS
    spread = np.diag([*[SLOPE_SD**2] * len(names), *[POSTURE_SD**2] * len(centres), LEVEL_SD**2, *SWINGS])

    solved = []
    for which, noise_mmhg in enumerate(NOISE_MMHG):
        slopes = np.pad([prior.slope[which] for prior in priors], (0, len(spread) - len(names))).astype(float)
        prior = spread + np.outer(slopes, slopes) * (GAIN_SD / noise_mmhg) ** 2
        slopes[len(names) + len(centres)] = np.median(pressure[:, which])
        solved.append(solve(rows, pressure[:, which], slopes, prior, wander, noise_mmhg))
    coefficients, covariance, noise, trusted = (np.array(each) for each in zip(*solved, strict=True))
    believed = np.where(trusted.T, pressure, np.median(pressure, axis=0))
    limits = np.array([believed.min(axis=0), believed.max(axis=0)])
    arrays = (
        centres,
        scale,
        change.min(axis=0),
        change.max(axis=0),
        limits,
        coefficients.T,
        covariance.round(7),
        noise,
    )
    return AutoFit(names, NOISE_OCCASIONS + len(occasions) - 1, *(array.tolist() for array in arrays))


def summarise(occasion: Sequence[Sample], names: tuple[str, ...]) -> tuple[Floats, Floats]:
    """The median pressure, and the features nearest their median: a blend could be a posture that nobody lay in."""
    values, pressure = tabulate(occasion, names)
    if len(occasion) < 3:  # the same, without the cost of a median
        return values[0], pressure.mean(axis=0)
    return values[np.abs(values - np.median(values, axis=0)).sum(axis=1).argmin()], np.median(pressure, axis=0)


def solve(
    rows: Floats, pressure: Floats, mean: Floats, prior: Floats, wander: Floats, usual_mmhg: float
) -> tuple[Floats, Floats, float, NDArray[np.bool]]:
    """The coefficients, their covariance, the noise in mmHg, and which readings agree with the others."""
    residual = pressure - rows @ mean
    together = rows @ prior @ rows.T + wander + CUFF * np.eye(len(rows))
    doubt = np.zeros(len(rows))
    inverse = np.linalg.inv(together)
    for _ in range(4):
        variance = 1 / np.diag(inverse) - doubt  # of each reading, as predicted from all the others
        score = inverse @ residual / np.diag(inverse) / np.sqrt(variance)
        typical = blend(len(rows) * (1.48 * np.median(np.abs(score))) ** 2, len(rows), usual_mmhg)
        doubt = variance * np.maximum((score / typical / OUTLIER_SD) ** 4 - 1, 0)
        inverse = np.linalg.inv(together + np.diag(doubt))
    gain = prior @ rows.T @ inverse
    noise = blend(float(residual @ inverse @ residual), len(rows) - 1, usual_mmhg)
    return mean + gain @ residual, prior - gain @ rows @ prior, noise, doubt < WRONG * variance


def blend(sum_of_squares: float, count: int, usual_mmhg: float) -> float:
    """A standard deviation, drawn towards the usual one while there are few readings."""
    return float(np.sqrt((NOISE_OCCASIONS * usual_mmhg**2 + sum_of_squares) / (NOISE_OCCASIONS + count)))
