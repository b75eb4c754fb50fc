import numpy as np
import pytest

import unpopular_bayes as ub
from tests.linear import dense_log_evidence, draw
from unpopular_bayes.inference.periodogram import PeriodSearch

SMALL = {"aperture": 1, "n_predictors": 48, "exclusion": 4}


def test_the_bayes_factor_is_the_ratio_of_dense_evidences():
    drawn = draw(0, pixels=1, rows=8)
    time, y = drawn.cutout.time, drawn.y[0]

    def best_over_sigma(C):
        at_one, at_two = dense_log_evidence(y, C), dense_log_evidence(y, 4 * C)
        misfit = (at_two - at_one + 199 * np.log(2)) * 8 / 3
        return dense_log_evidence(y, C * misfit / 199)

    search = PeriodSearch(drawn.model(signal=None)._design, {"lambda_l": np.array([0.003])})
    frequencies = np.linspace(0.2, 20, 100)
    base = drawn.X @ drawn.X.T / 0.003 + np.eye(200)
    expected = [
        best_over_sigma(base + 1e4 * np.cos(2 * np.pi * f * (time - time[:, None])))
        for f in frequencies[::11]
    ]
    found = search.log_bayes_factor(frequencies)[::11]
    np.testing.assert_allclose(found, np.array(expected) - best_over_sigma(base), atol=1e-3)


def test_the_periodogram_peaks_at_the_rotation():
    cutout = ub.simulate("rotator", size=21, period=2.3).cutout
    period, score = ub.CPM(cutout, **SMALL).periodogram()
    assert period[np.argmax(score)] == pytest.approx(2.3, rel=0.02)


@pytest.mark.filterwarnings("ignore::unpopular_bayes.ReliabilityWarning")
def test_searched_periods_lie_within_their_errors():
    z = []
    for seed in range(8):
        period = 0.6 + 0.37 * seed
        options = {"period": period, "amplitude": 0.002, "evolution_time": np.inf}
        cutout = ub.simulate("rotator", size=21, seed=seed, **options).cutout
        fit = ub.CPM(cutout, signal=ub.Harmonics((0.5, 5)), **SMALL).fit()
        assert fit.period_err < 0.005 * period
        z.append((fit.period - period) / fit.period_err)
    assert 0.4 < np.sqrt(np.mean(np.square(z))) < 2
