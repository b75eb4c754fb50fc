import numpy as np
import pytest

from unpopular_bayes.scene.source import SourceImage


def test_an_image_learned_from_a_signal_overstates_it_by_the_stated_factor():
    rng, image, variance = np.random.default_rng(0), np.full(40, 1 / 40), np.full(40, 0.005**2)
    belief, plain, corrected = SourceImage(image, 0.007**2 * (np.eye(40) - 1 / 40)), [], []
    for truth in rng.multivariate_normal(image, belief.covariance, 400):
        seen = truth + rng.normal(0, np.sqrt(variance))
        learned = belief.given(np.diag(1 / variance), seen / variance)
        plain.append(learned.mean @ seen / (learned.mean @ learned.mean))
        corrected.append(plain[-1] / learned.overfit(variance, np.zeros((0, 40))))
    assert np.mean(plain) > 1.02 and np.mean(corrected) == pytest.approx(1, abs=0.005)
