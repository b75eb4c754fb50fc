"""Whether the error bands are true over days."""

import numpy as np
import pytest

import unpopular_bayes as ub
from tests import stamps
from tests.shared_gain import ramp_and_error
from unpopular_bayes.astro.magnitudes import flux_of

pytestmark = pytest.mark.filterwarnings("ignore::unpopular_bayes.ReliabilityWarning")


def with_band(lc, factor):
    modes, band = lc.contents.modes.get().blocks[0], factor * lc.systematics_err
    return lc.amended(modes=factor * modes, systematics_err=band, flux_err=np.hypot(lc.noise, band))


def test_slow_errors_have_their_stated_size_and_not_half_or_twice_it():
    scores = {0.5: [], 1: [], 2: []}
    for seed in range(18):
        kind, magnitude = ("supernova", "rotator")[seed % 2], (11, 13, 15)[seed % 3]
        simulation = ub.simulate(kind, size=13, duration=20, magnitude=magnitude, seed=seed)
        fit = ub.detrend(simulation.cutout)
        for factor, own in scores.items():
            lc = with_band(fit.lightcurve, factor)
            own.append(np.mean(stamps.slow_errors(lc, simulation.truth(fit.aperture)) ** 2) ** 0.5)
    halved, stated, doubled = (np.exp(np.mean(np.log(own))) for own in scores.values())
    assert doubled < 0.65 < stated < 1.2 < halved


@pytest.mark.parametrize("seed", range(2))
def test_a_change_of_gain_after_a_long_gap_lies_within_a_rotators_band(seed):
    simulation = ub.simulate("rotator", size=13, magnitude=10, amplitude=0.02, period=5, seed=seed)
    days = simulation.cutout.time - simulation.cutout.time[0]
    kept = (days < 12) | (days > 16)
    time = 1519 + days[kept]
    gain = 1 + 0.01 * (time > 1534) * np.exp(-np.abs(time - 1535))
    steady, settling = (
        ub.detrend(ub.Cutout(time, simulation.cutout.flux[kept] * x[:, None, None])).lightcurve
        for x in (np.ones(len(time)), gain)
    )
    (before, _), (after, error) = map(ramp_and_error, (steady, settling))
    assert abs(after - before) < 2 * error


@pytest.mark.parametrize("depth", [40, 100])
def test_an_eclipse_that_resembles_a_change_of_focus_is_covered_or_flagged(real_data, depth):
    cutout = stamps.read_stamp(real_data, "s8")
    days = cutout.time - cutout.time[0]
    truth = -depth * np.clip(1.5 - np.abs(days - 18.4) / 0.9, 0, 1)
    fit = ub.detrend(stamps.inject(cutout, (5, 9), truth), aperture=stamps.square(cutout, (5, 9)))
    kept = np.polyfit(truth, np.vstack([fit.lightcurve.flux, fit.lightcurve.draws(300)]).T, 1)[0]
    assert abs(kept[0] - 1) < 3 * kept[1:].std() or "follows_systematics" in fit.flags


@pytest.mark.parametrize("away", [-0.6, 0.6])
def test_a_star_that_has_really_changed_is_not_pulled_to_its_catalogued_magnitude(away):
    def change(time):
        return flux_of(9 + away + 0.02 * (time - time.mean())) - flux_of(9 + away)

    simulation = ub.simulate(change, size=15, magnitude=9 + away, seed=3)
    table = ub.detrend(simulation.cutout, magnitude=9).lightcurve.magnitude_table()
    error = table.meta["shared_magnitude_err"]
    assert abs(np.median(table["magnitude"]) - 9 - away) < min(0.25, 2 * error)
