"""The published methods' regressions: least squares for second differences, ridge for RTBP and sinBP."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from restbeat.pressure.samples import DRIFT_S, Features, Pair, Prediction, Sample, tabulate

# As published:
RIDGE_LIMITS_MMHG = ((60, 40), (200, 150))
MIN_SINBP_D_GAP_MMHG = 10  # sinBP(D), which alone uses the stiffness, keeps systolic this far above diastolic


@dataclass(frozen=True)
class PublishedFit:
    """A fit of a published method. The fields are stored under these names, so none may be renamed.

    `pressure = (1, z) · coefficients`, where z is each feature less its `centre`, over its `scale`.
    `covariance` is the coefficients', in units of `noise_mmhg` squared. The papers give no intervals: ours is the
    textbook one, with the drift that `auto` assumes.
    """

    names: tuple[str, ...]
    penalty: float
    freedom: float
    centre: list[float]
    scale: list[float]
    coefficients: list[Pair]
    covariance: list[list[float]]
    noise_mmhg: Pair

    def predict(self, features: Features, age_s: float) -> Prediction | None:
        """The pressure `age_s` from the last reading. None if a feature is missing."""
        if not features.keys() >= set(self.names):
            return None
        values = np.array([features[name] for name in self.names])
        row = np.append(1, (values - self.centre) / self.scale)
        pressure = row @ self.coefficients
        if self.penalty:
            pressure = np.clip(pressure, *RIDGE_LIMITS_MMHG)
        if "sine_stiffness" in self.names:
            pressure[0] = max(pressure[0], pressure[1] + MIN_SINBP_D_GAP_MMHG)
        variance = 1 + row @ self.covariance @ row + age_s / DRIFT_S
        return Prediction(mmhg=pressure, sd_mmhg=np.multiply(self.noise_mmhg, np.sqrt(variance)))

    def check(self) -> None:
        """Raise `ValueError` if the parts of a stored fit do not go together."""
        if self.freedom < 1 or not self.predict(dict(zip(self.names, self.centre, strict=True)), 0):
            raise ValueError("no prediction for its own centre")


def fit_published(samples: Sequence[Sample], names: tuple[str, ...], penalty: float) -> PublishedFit:
    """Ridge regression on features standardised over `samples`; with no penalty, least squares.

    Solved directly because the interval needs the coefficients' covariance, which `lstsq` does not return.
    """
    values, pressure = tabulate(samples, names)
    centre = values.mean(axis=0)
    scale = np.where(np.ptp(values, axis=0) > 0, values.std(axis=0), 1)
    rows = np.column_stack([np.ones(len(samples)), (values - centre) / scale])
    covariance = np.linalg.pinv(rows.T @ rows + np.diag([0, *[penalty] * len(names)]))
    coefficients = covariance @ rows.T @ pressure
    freedom = max(len(samples) - float(np.trace(covariance @ rows.T @ rows)), 1)
    noise = np.sqrt(((pressure - rows @ coefficients) ** 2).sum(axis=0) / freedom)
    return PublishedFit(
        names=names,
        penalty=penalty,
        freedom=freedom,
        centre=centre.tolist(),
        scale=scale.tolist(),
        coefficients=coefficients.tolist(),
        covariance=covariance.tolist(),
        noise_mmhg=noise.tolist(),
    )
