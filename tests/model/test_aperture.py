import numpy as np
import pytest

import unpopular_bayes as ub
from unpopular_bayes.model.aperture import as_aperture, choose_aperture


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


def test_the_aperture_grows_with_the_star_and_exists_without_one():
    simulations = [ub.simulate(size=25, duration=4, magnitude=m) for m in (np.inf, 14, 8.5)]
    sizes = [choose_aperture(simulation.cutout)[0].sum() for simulation in simulations]
    assert sizes[:2] == [9, 9] and sizes[2] > 12
    bright = simulations[2]
    assert bright.truth(choose_aperture(bright.cutout)[0]).mean() > 1.05 * bright.truth(3).mean()


def test_the_aperture_follows_the_target(cutout):
    moved = ub.Cutout(cutout.time, cutout.flux, target=(0.2, 4.7))
    assert choose_aperture(moved)[0][:2, 4:7].all()
    assert not choose_aperture(moved)[0][10, 12]


def test_a_bleed_column_is_noticed_and_a_cross_avoids_it(cutout):
    flux = cutout.flux.copy()
    flux[:, :, 12] += 9e4
    bleeding = ub.Cutout(cutout.time, flux)
    with pytest.warns(ub.ReliabilityWarning, match="predictors hold the target's light"):
        ub.CPM(bleeding, n_predictors=32, exclusion=3)
    assert not ub.CPM(bleeding, n_predictors=32, exclusion=3, zone="cross")._setup.warnings


def test_predictors_inside_a_wide_aperture_are_noticed(cutout):
    with pytest.warns(ub.ReliabilityWarning, match="lie in the aperture"):
        ub.CPM(cutout, aperture=7, exclusion=2)


@pytest.mark.parametrize("run", [ub.detrend, lambda c: ub.CPM(c, n_predictors=32, exclusion=3)])
def test_the_real_bright_variable_is_noticed(real_data, run):
    cutout = ub.read(next(real_data.glob("tesscut/tess-s0019*")))
    with pytest.warns(ub.ReliabilityWarning) as caught:
        run(cutout)
    assert any("hold the target's light" in str(warning.message) for warning in caught)
