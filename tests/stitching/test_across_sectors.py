"""From pixels to a stitched curve, against a known truth."""

import numpy as np
import pytest

import unpopular_bayes as ub
from tests import stamps

pytestmark = pytest.mark.filterwarnings("ignore::unpopular_bayes.ReliabilityWarning")


def level_scores(lc, truth):
    """Each later sector's mean error relative to the first's, over its spread in the draws."""
    sectors = np.unique(lc.sector)
    means = (lc.sector == sectors[:, None]) / np.bincount(lc.sector)[sectors, None]
    steps = means[1:] - means[0]
    return steps @ (lc.flux - truth) / (lc.draws(1000) @ steps.T).std(axis=0)


def tidal_disruption(seed):
    """Seven sectors, stitched, and the truth.

    Stitching matches levels, not gains, so the aperture is wide enough to hold nearly the same
    share of the light in every sector.
    """
    curves, truths = [], []
    for sector in range(7, 14):
        simulation = ub.simulate("tde", size=25, sector=sector, seed=seed)
        curves.append(ub.detrend(simulation.cutout, aperture=7).lightcurve)
        truths.append(simulation.truth(7))
    return ub.stitch(curves), np.concatenate(truths)


def injected_rise(folder, centres):
    """The real sectors 7 and 8 with one rise injected, stitched, and the truth."""
    curves, truths = [], []
    for sector, centre in zip((7, 8), centres, strict=True):
        clean = stamps.read_stamp(folder, f"s{sector}")
        truths.append(150 * np.clip((clean.time - 1500) / 42, 0, None) ** 1.5)
        cutout = stamps.inject(clean, centre, truths[-1])
        cutout = ub.Cutout(cutout.time, cutout.flux, sector=sector)
        fit = ub.detrend(cutout, aperture=stamps.square(cutout, centre), exclusion=3)
        curves.append(fit.lightcurve)
    return ub.stitch(curves), np.concatenate(truths)


def test_a_tidal_disruption_over_seven_sectors_lies_within_its_errors():
    lc, truth = tidal_disruption(0)
    assert np.abs(level_scores(lc, truth)).max() < 3
    assert (lc.flux - truth).std() < 0.1 * np.ptp(truth)


def test_a_rise_across_the_real_sectors_7_and_8_lies_within_its_errors(real_data):
    lc, truth = injected_rise(real_data, [(2, 4), (8, 8)])
    assert abs(level_scores(lc, truth)[0]) < 3
    assert (lc.flux - truth).std() < 0.1 * np.ptp(truth)
