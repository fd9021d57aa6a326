import numpy as np
import pytest

from restbeat.signals.peaks import peak_offset
from restbeat.signals.resampling import resample

TIMES = np.array([0.0, 1.0, 2.5, 6.0, 7.0])
VALUES = 10 * TIMES
NAN = np.nan


def test_a_long_step_and_the_time_beyond_the_ends_stay_unknown():
    grid = np.array([-0.1, 0, 0.5, 2, 2.5, 2.6, 5.9, 6.5, 7, 7.1])
    np.testing.assert_allclose(resample(TIMES, VALUES, grid, 1.5), [NAN, 0, 5, 20, 25, NAN, NAN, 65, 70, NAN])


def test_only_a_point_that_would_be_unknown_snaps_to_a_sample():
    grid = np.array([-0.1, 0.1, 2.6, 4, 5.9, 6, 7.1, 7.3])
    np.testing.assert_allclose(resample(TIMES, VALUES, grid, 1.5, snap=0.2), [0, 1, 25, NAN, 60, 60, 70, NAN])


def test_a_step_of_exactly_the_limit_is_no_gap_anywhere_along_it():
    times = np.array([0, 0.033, 0.183, 0.216])
    assert np.isfinite(resample(times, np.ones(4), np.arange(21) / 100, 0.15)).all()


def test_each_step_may_have_its_own_limit():
    limits = np.array([0, 0.5, 1.5, 4, 1])
    np.testing.assert_allclose(resample(TIMES, VALUES, np.array([0.5, 2, 4]), limits), [NAN, 20, 40])


@pytest.mark.parametrize("top", [-0.5, -0.2, 0, 0.37])
def test_the_top_of_a_parabola_is_found_exactly(top):
    assert peak_offset(*(3 - 2 * (np.arange(-1, 2) - top) ** 2)) == pytest.approx(top)


@pytest.mark.parametrize(("samples", "offset"), [([1, 2, 3], 0.5), ([4, 2, 1], -0.5), ([1, 1, 1], 0)])
def test_without_a_top_the_peak_is_towards_the_higher_side(samples, offset):
    assert peak_offset(*np.array(samples, dtype=float)) == offset
