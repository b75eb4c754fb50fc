import re

import numpy as np
import pytest

import unpopular_bayes as ub
from tests import sources
from tests.sources import dips
from unpopular_bayes.analysis.cycles import Spectrum
from unpopular_bayes.analysis.periods import find_cycles
from unpopular_bayes.numerics.residuals import find_events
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


@pytest.mark.parametrize(("period", "hours"), [(0.83, 1.9), (3.52, 3.1), (7.3, 3.5)])
def test_deep_narrow_dips_have_one_period(period, hours):
    found = periods(-300 * dips(TIME, period, 1401.1, hours / 24, 0.25))
    assert found[:, 0] == pytest.approx([period], rel=1e-3)


def test_a_planet_and_its_fast_star_each_keep_their_period():
    found = periods(-100 * dips(TIME, 3.96, 1401.1, 0.13, 0.25) + 8 * np.sin(WAVE / 0.51))
    period, error = found.T  # a drift of phase can stand in for some of the frequency
    assert (np.abs(period - [3.96, 0.51]) < 3 * error).all() and (error < 0.005 * period).all()


def test_crests_are_no_events_but_flares_and_eclipses_among_them_are():
    noise = np.random.default_rng(0).standard_normal(len(TIME))
    for wave in 100 * (TIME > 1417) * np.sin(WAVE / 0.7), 300 * np.sin(WAVE / 3):
        assert find_events(TIME, wave + noise, np.ones(len(TIME))).mean() < 0.06
        flare = 400 * np.exp(-np.abs(TIME - 1405) / 0.03) * (TIME >= 1405)
        change = flare - 400 * dips(TIME, 30, 1410, 0.15, 0.3)
        assert find_events(TIME, wave + noise + change, np.ones(len(TIME)))[abs(change) > 100].all()


def star(change):
    return ub.simulate(change, magnitude=12, size=13, seed=5).cutout


def test_a_signal_that_starts_late_keeps_its_period_and_can_be_masked():
    cutout = star(lambda t: 100 * (t > 1342) * np.sin(2 * np.pi * t / 0.7))
    fit = ub.detrend(cutout)
    assert [period for period, _ in fit.periods] == pytest.approx([0.7], rel=0.01)
    assert fit.period_significances[0] > 100 and not fit.choices["dips_and_flares"].value
    assert "alias" not in repr(fit)
    assert ub.detrend(cutout, cadence_mask=cutout.time < 1342).periods == ()


def test_a_signal_beyond_the_nyquist_frequency_is_offered_as_an_alias():
    fit = ub.detrend(star(lambda t: 30 * np.sin(2 * np.pi * t / 0.031)))
    (line,) = (line for line in repr(fit).splitlines() if "alias" in line)
    assert fit.period == pytest.approx(1 / (48 - 1 / 0.031), rel=1e-3) and not fit.flags
    assert float(re.search(r"alias of (\S+) d", line)[1]) == pytest.approx(0.031, rel=1e-3)


@pytest.mark.parametrize("period", [0.011, 0.06])
def test_short_cadences_show_fast_and_slow_pulsations(period):
    options = {"size": 9, "cadence": 200, "duration": 5, "seed": 1}
    sim = ub.simulate(lambda t: 5 * np.sin(2 * np.pi * t / period), magnitude=12, **options)
    assert [found for found, _ in ub.detrend(sim.cutout).periods] == pytest.approx([period], 1e-3)
