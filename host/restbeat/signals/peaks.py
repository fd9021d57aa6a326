"""Peak interpolation: where a peak lies between samples."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

MIN_CURVATURE = 1e-30  # keeps the division finite where three samples lie on a line


def peak_offset(
    left: NDArray[Any], middle: NDArray[Any], right: NDArray[Any], max_offset: float = 0.5
) -> NDArray[np.floating]:
    """How far the top of the parabola through three successive samples lies after the middle one, in samples.

    Where they do not bend downwards there is no top, and the result is `max_offset` towards the higher side.
    """
    curvature = np.minimum(left - 2 * middle + right, -MIN_CURVATURE)
    return np.clip(0.5 * (left - right) / curvature, -max_offset, max_offset)
