import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from unpopular_bayes.simulator import shapes


def log_slope(function, time):
    return np.log(function(1.01 * time) / function(time)) / np.log(1.01)


@given(st.floats(2, 50), st.floats(1, 3))
def test_a_supernova_rises_as_its_power_law_and_peaks_on_time(rise_time, index):
    def curve(time):
        return shapes.supernova(
            100 + time, explosion_time=100, amplitude=7, rise_time=rise_time, index=index
        )

    time = np.linspace(-1, 3, 401) * rise_time
    assert not curve(time[time <= 0]).any()
    assert time[curve(time).argmax()] == pytest.approx(rise_time)
    assert curve(time).max() == pytest.approx(7)
    assert log_slope(curve, 0.1 * rise_time) == pytest.approx(index, rel=1e-3)


def test_a_tidal_disruption_falls_as_the_five_thirds_power():
    slope = log_slope(lambda time: shapes.tde(time, start_time=0, amplitude=1), 300)
    assert slope == pytest.approx(-5 / 3, rel=0.01)


@given(st.floats(1, 20), st.floats(-50, 50), st.floats(0.05, 0.4))
def test_a_transit_has_its_depth_width_and_a_round_floor(period, epoch, width):
    time = epoch + 3 * period + width * np.array([0, 0.3, -0.3, 0.49, 0.51, -0.51])
    dip = -shapes.transit(time, period=period, epoch=epoch, width=width, depth=0.01)
    assert dip[0] == pytest.approx(0.01)
    assert dip[1] == pytest.approx(dip[2])
    assert dip[0] > dip[1] > 0.008 > dip[3] > 0
    assert not dip[4:].any()


def test_a_binary_has_two_eclipses_and_is_brightest_between_them():
    curve = shapes.eclipsing_binary([5, 6, 7, 8], period=4, epoch=1, depth=0.2, secondary=0.5)
    np.testing.assert_allclose(curve, [-0.21, 0.01, -0.11, 0.01])


def test_a_rotator_has_three_harmonics_and_evolves():
    time = np.arange(1000) / 100
    steady = shapes.rotator(time, period=1, amplitude=2, harmonic=0.5, evolution_time=np.inf)
    spectrum = np.abs(np.fft.rfft(steady)) / 500
    np.testing.assert_allclose(spectrum[[10, 20, 30, 40]], [2, 1, 0.5, 0], atol=1e-9)
    ranges = np.ptp(shapes.rotator(4 * time, period=1, amplitude=2).reshape(40, -1), axis=1)
    assert ranges.max() > 1.3 * ranges.min()


def test_a_flare_rises_faster_than_it_decays():
    time = np.arange(-1000, 1000) / 1000
    curve = shapes.flare(time, peak_time=0, amplitude=3, width=0.1)
    bright = time[curve > 1.5]
    assert curve.max() == curve[1000] == pytest.approx(3)
    assert np.ptp(bright) == pytest.approx(0.1, rel=0.1)
    assert bright[-1] > -2 * bright[0]
