"""Periods and events from a linear model alone, such as that of a saved curve."""

import numpy as np
import pytest

import unpopular_bayes as ub
from tests.curves.synthetic import observe, times
from unpopular_bayes.analysis.episodes import clear_episodes
from unpopular_bayes.analysis.searched_curve import SearchedCurve
from unpopular_bayes.curves.linear_model import LinearModel
from unpopular_bayes.numerics.residuals import find_events


@pytest.mark.parametrize("seed", range(3))
def test_a_saved_curve_gives_its_period_and_its_dip(seed, tmp_path):
    time = times(1400)
    truth = 3 * np.sin(2 * np.pi * time / 2.3) - 12 * (np.abs(time - 1411) < 0.1)
    observe(time, truth, np.random.default_rng(seed)).write(tmp_path / "lc.fits")
    model = ub.LightCurve.read(tmp_path / "lc.fits").linear_model()
    events = find_events(time, model.flux, model.noise)
    (wave,) = SearchedCurve(time, model, ~events, events).waves()
    assert wave.period == pytest.approx(2.3, abs=4 * wave.period_err) and wave.period_err < 0.01
    (dip,) = clear_episodes(time, model._replace(flux=model.flux - wave.curve))
    assert dip.time == pytest.approx(1411, abs=0.05) and dip.height == pytest.approx(-12, rel=0.25)


def test_a_wave_that_a_column_allows_is_no_period():
    time, rng = times(1400), np.random.default_rng(0)
    wave = 3 * np.sin(2 * np.pi * time / 2.3)
    flux, every = wave + rng.standard_normal(len(time)), np.ones(len(time), bool)
    for column, periods in (wave, 0), (wave / 100, 1):
        model = LinearModel(flux, np.ones(len(time)), column[:, None])
        assert len(SearchedCurve(time, model, every, ~every).waves()) == periods
