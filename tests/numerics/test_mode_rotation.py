import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from unpopular_bayes.numerics.mode_rotation import ModeRotation


@given(st.integers(0, 2**32), st.integers(30, 300))
def test_the_modes_are_orthonormal_whatever_the_gaps_and_the_noise(seed, size):
    rng = np.random.default_rng(seed)
    time = np.cumsum(np.where(rng.random(size) < 0.02, 1.0, 1 / 48))
    rotation = ModeRotation.of(time, rng.lognormal(0, 0.5, size))
    modes = rotation.forward(np.eye(size))
    np.testing.assert_allclose(modes @ modes.T, np.eye(size), atol=1e-10)
    np.testing.assert_allclose(rotation.backward(modes), np.eye(size), atol=1e-10)
    shares = rng.random((3, size))
    np.testing.assert_allclose(rotation.diagonals(shares), shares @ modes.T**2, atol=1e-10)


def test_a_wave_lies_in_the_modes_of_its_frequency_despite_a_gap():
    time = np.r_[:500, 650:1150] / 48
    rotation = ModeRotation.of(time, np.ones(1000))
    for frequency in 0.5, 1.3, 8.0:
        power = rotation.forward(np.sin(2 * np.pi * frequency * time)) ** 2
        ratio = np.arange(1000) / (2 * 1000 / 48) / frequency
        assert power[(ratio > 0.6) & (ratio < 1.4)].sum() > 0.95 * power.sum()
