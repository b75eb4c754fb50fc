import numpy as np
import pytest

import unpopular_bayes as ub
from unpopular_bayes.pixels.aperture import as_aperture


@pytest.fixture(scope="module")
def cutout():
    return ub.simulate(size=(20, 25), duration=4).cutout


def test_a_square_is_centred_on_the_middle_pixel(cutout):
    assert np.argwhere(as_aperture(cutout, 3))[[0, -1]].tolist() == [[9, 11], [11, 13]]


@pytest.mark.parametrize(
    "aperture", [2, -1, 21, 3.0, True, "big", np.zeros((20, 25), bool), np.ones((25, 20), bool)]
)
def test_bad_apertures_are_refused(cutout, aperture):
    with pytest.raises(ValueError, match="aperture"):
        as_aperture(cutout, aperture)


def test_a_bleed_column_is_noticed_and_a_cross_avoids_it(cutout):
    flux = cutout.flux.copy()
    flux[:, :, 12] += 9e4
    bleeding = ub.Cutout(cutout.time, flux)
    with pytest.warns(ub.ReliabilityWarning, match="predictors hold the target's light"):
        ub.CPM(bleeding, n_predictors=32, exclusion=3)
    assert not ub.CPM(bleeding, n_predictors=32, exclusion=3, zone="cross")._setup.flags


def test_predictors_inside_a_wide_aperture_are_noticed(cutout):
    with pytest.warns(ub.ReliabilityWarning, match="lie in the aperture"):
        ub.CPM(cutout, aperture=7, exclusion=2)


def test_the_real_bright_variable_is_noticed(real_data):
    cutout = ub.read(next(real_data.glob("tesscut/tess-s0019*")))
    with pytest.warns(ub.ReliabilityWarning) as caught:
        ub.CPM(cutout, n_predictors=32, exclusion=3)
    assert any("hold the target's light" in str(warning.message) for warning in caught)
