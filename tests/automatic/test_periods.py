import numpy as np
import pytest

from tests import sources
from unpopular_bayes.automatic.cycles import Spectrum
from unpopular_bayes.automatic.periods import find_cycles
from unpopular_bayes.simulator import shapes

TIME = 1400 + np.r_[np.arange(0, 13, 1 / 48), np.arange(14.2, 27.4, 1 / 48)]
WAVE = 2 * np.pi * TIME
SPECTRUM = Spectrum(TIME, np.ones(len(TIME)), np.zeros((len(TIME), 1)))


def periods(signal, seed=0):
    cycles = find_cycles(SPECTRUM, signal + np.random.default_rng(seed).standard_normal(len(TIME)))
    return np.array([(1 / c.frequency, c.error / c.frequency**2) for c in cycles]).reshape(-1, 2)


@pytest.mark.parametrize(
    ("signal", "expected"),
    [
        (20 * np.sin(WAVE / 3.1) + 12 * np.sin(WAVE / 0.9), [3.1, 0.9]),
        (sum(300 * 0.4**k * np.sin((k + 1) * WAVE / 5.37 + k) for k in range(5)), [5.37]),
        (4 * np.sin(WAVE / 4.4) + 10 * np.sin(WAVE / 2.2 + 1), [4.4]),
        (3 * np.sin(WAVE * 23.3), [1 / 23.3]),
        (shapes.eclipsing_binary(TIME, period=2.6, depth=800), [2.6]),
        (shapes.eclipsing_binary(TIME, period=3.3, depth=20, secondary=0.7), [3.3]),
        (
            shapes.transit(TIME, period=6.1, depth=5, epoch=1401) + 30 * np.sin(WAVE / 4.3),
            [4.3, 6.1],
        ),
    ],
    ids=["two", "Cepheid", "double dip", "Nyquist", "deep binary", "twins", "spots and planet"],
)
def test_fundamentals_are_found_strongest_first(signal, expected):
    found, error = periods(signal).T
    assert len(found) == len(expected)
    assert (np.abs(found - expected) < 3 * error).all() and (error < 0.01 * found).all()


@pytest.mark.parametrize("kind", ["random walk", "dwarf nova", "long eclipse", "microlensing"])
def test_signals_that_do_not_repeat_have_no_period(kind):
    for seed, size in enumerate([3, 10, 30, 100, 1000]):
        signal = size * sources.random_signal(kind, TIME, np.random.default_rng(seed))[0]
        assert not len(periods(signal, seed))


def test_the_error_of_a_steady_period_is_the_textbook_one():
    found = np.array([periods(2 * np.sin(WAVE / 0.7 + seed), seed)[0] for seed in range(12)])
    textbook = 0.7**2 * np.sqrt(2 / len(TIME)) / (2 * np.pi * TIME.std() * 2)
    assert 0.9 < np.median(found[:, 1]) / textbook < 1.6
    assert 0.4 < np.sqrt(np.mean(((found[:, 0] - 0.7) / found[:, 1]) ** 2)) < 1.5
