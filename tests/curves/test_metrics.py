import numpy as np
import pytest

import unpopular_bayes as ub
from tests.curves.synthetic import times


def noisy(time, level=1e4, sigma=10.0, seed=0, **options):
    flux = level + sigma * np.random.default_rng(seed).standard_normal(len(time))
    return ub.LightCurve(time, flux, sigma, **options)


@pytest.mark.filterwarnings("ignore:.*oktopus")
@pytest.mark.parametrize(("minutes", "hours"), [(30, 6), (30, 1), (10, 6), (200 / 60, 2)])
def test_cdpp_agrees_with_lightkurve(minutes, hours):
    time = times(1400.0, minutes=minutes)
    time = time[np.abs(time - 1413) > 0.7]
    flux = noisy(time).flux + 40 * np.sin(time / 2) + 4 * np.sin(9 * time)
    flux[::301] += 400
    curve = ub.LightCurve(time, flux, 10)
    expected = curve.to_lightkurve().estimate_cdpp(
        round(hours * 60 / minutes), savgol_window=round(101 * 30 / minutes) | 1
    )
    assert curve.cdpp(hours) == pytest.approx(expected.value, rel=0.03)


def test_cdpp_of_mixed_cadences_and_two_cameras_is_that_of_each():
    slow, twin = noisy(times(0.0)), noisy(times(0.0), seed=1)
    fast = noisy(times(28.0, minutes=10), sigma=10 * np.sqrt(3))
    expected = np.sqrt(np.mean([curve.cdpp(1) ** 2 for curve in (slow, twin, fast)]))
    assert ub.stitch([slow, twin, fast]).cdpp(1) == pytest.approx(expected, rel=0.01)
    assert expected == pytest.approx(1000 / np.sqrt(2), rel=0.05)


def test_cdpp_counts_the_sky_unless_the_curve_is_relative():
    curve = noisy(times(0.0), meta={"sky": 7500})
    assert curve.relative().cdpp() == pytest.approx(4 * curve.cdpp(), rel=1e-3)
    assert noisy(times(0.0), meta={"sky": 1e4}).cdpp() == curve.cdpp()


def test_an_undefined_cdpp_says_why():
    with pytest.warns(ub.ReliabilityWarning, match="median flux"):
        assert np.isnan(noisy(times(0.0), level=-3).cdpp())
    with pytest.warns(ub.ReliabilityWarning, match="too short"):
        assert np.isnan(noisy(times(0.0, 0.3)).cdpp())
    with pytest.raises(ValueError, match="longer window"):
        noisy(times(0.0)).cdpp(72)
