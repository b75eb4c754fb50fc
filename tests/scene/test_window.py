import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import unpopular_bayes as ub
from unpopular_bayes import constants as const
from unpopular_bayes.scene.window import Window


def noisy(image):
    flux = image + np.random.default_rng(0).normal(0, 1, (12, *image.shape))
    return ub.Cutout(np.arange(12) / 48, flux)


def bleeding(rows, column=10):
    image = np.full((41, 21), 100.0)
    image[rows, column] = 1e5
    return noisy(image)


@given(st.integers(3, 30), st.integers(3, 30), st.floats(0, 1), st.floats(0, 1))
def test_a_window_holds_its_source_and_as_many_pixels_as_fit(rows, columns, y, x):
    place = y * (rows - 1), x * (columns - 1)
    window = Window.around(noisy(np.full((rows, columns), 100.0)), place)
    assert window.cell.shape == (min(rows, const.WINDOW_SIDE), min(columns, const.WINDOW_SIDE))
    assert (window.areas == 1).all() and len(window.areas) == window.cell.size
    assert np.abs(window.pixels.T - place).max(axis=1).min() <= 0.5


def test_a_bleed_column_is_one_cell_however_long():
    window = Window.around(bleeding(np.s_[5:36]), (20, 10))
    rows = window.pixels[0, -35:]
    assert rows.tolist() == list(range(3, 38)) and not window.spills
    assert sorted(window.areas)[-2:] == [1, 35]
    values = np.random.default_rng(0).random(len(window.areas))
    assert_allclose(window.collect(window.spread(values).ravel()), values)


@pytest.mark.parametrize(("column", "spills"), [(10, True), (14, False)])
def test_a_column_that_leaves_the_cutout_is_dropped_unless_it_is_the_targets(column, spills):
    window = Window.around(bleeding(np.s_[:], column), (20, 10))
    assert window.spills == spills == (column in window.pixels[1])


@pytest.mark.parametrize("frames", [np.s_[4], np.s_[4:6], np.s_[::2]])
def test_a_pixel_that_is_saturated_for_an_instant_makes_no_bleed_column(frames):
    cutout = noisy(np.full((21, 21), 100.0))
    flux = cutout.flux.copy()
    flux[frames, 8:12, 10] = 1e6
    assert (Window.around(ub.Cutout(cutout.time, flux), (10, 10)).areas == 1).all()


def test_flow_makes_no_light_away_from_the_edge():
    window = Window.around(bleeding(np.s_[19:22]), (20, 10))
    image = np.zeros(window.cell.shape)
    image[2:-2, 2:-2] = np.random.default_rng(1).random((9, 9))
    kernel = window.flow_kernel(image)
    assert_allclose(kernel.sum(axis=0), 0, atol=1e-12)
    assert np.linalg.eigvalsh(kernel).min() > -1e-12
    assert kernel[window.cell[3, 3], window.cell[3, 4]] == -image[3, 3] * image[3, 4]
