import warnings

import numpy as np
import pytest
from matplotlib import pyplot

import unpopular_bayes as ub


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="package")
def sim():
    return ub.simulate("supernova", size=(15, 17), duration=6, seed=1)


@pytest.fixture(scope="package")
def model(sim):
    aperture = np.zeros(sim.cutout.shape, bool)
    aperture[7, 8:10] = aperture[8, 8] = True
    return ub.CPM(
        sim.cutout, aperture=aperture, n_predictors=16, exclusion=3, signal=ub.Polynomial(2)
    )


@pytest.fixture(scope="package")
def fit(model, sim):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ub.ReliabilityWarning)
        return model.fit(cadence_mask=np.arange(len(sim.cutout.time)) % 50 > 0)


@pytest.fixture(scope="package")
def summed(sim):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ub.ReliabilityWarning)
        return ub.detrend(sim.cutout, exclusion=3, n_predictors=16, signal=ub.Harmonics(period=2.0))
