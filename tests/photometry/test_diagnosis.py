"""A curve is right, or its flags say that it is not."""

import numpy as np
import pytest

import unpopular_bayes as ub
from tests import crowds, stamps, troubles
from unpopular_bayes.astro.magnitudes import flux_of

pytestmark = pytest.mark.filterwarnings("ignore::unpopular_bayes.ReliabilityWarning")


@pytest.fixture(scope="module")
def blank():
    return ub.simulate(magnitude=np.inf, size=15, duration=12, seed=7)


@pytest.fixture(scope="module")
def quiet():
    return ub.simulate(magnitude=13, size=15, duration=12, seed=7)


def altered(cutout, flux):
    return ub.Cutout(cutout.time, flux, cutout.flux_err, target=cutout.target)


def pulls(lc):
    return (lc.flux - np.median(lc.flux)) / lc.flux_err


@pytest.mark.parametrize("offset", [(0.3, -0.3), (0, 0.8), (-0.8, 0.8)])
@pytest.mark.parametrize("given", ["mask", "target"])
def test_what_varies_beside_the_guessed_position_is_kept(blank, offset, given):
    change = 0.2 * np.sin(2 * np.pi * blank.cutout.time / 3.4)
    offset = np.add(offset, 7) - blank.cutout.target
    cutout = crowds.with_stars(blank, (offset, 13, change - 1))  # the mean image lacks it
    options = {"aperture": stamps.square(cutout, (7, 7))} if given == "mask" else {"target": (7, 7)}
    fit = ub.detrend(ub.Cutout(cutout.time, cutout.flux), **options)
    truth = flux_of(13) * change * crowds.share(blank, offset, fit.aperture)
    kept = np.polyfit(truth, fit.lightcurve.flux, 1)[0]
    assert kept == pytest.approx(1, abs=0.1) or "close_neighbour_removed" in fit.flags


def test_light_that_is_plainly_beside_the_headers_position_is_reported():
    simulation = ub.simulate("rotator", magnitude=11, size=15, duration=12, seed=3)
    cutout = simulation.cutout
    fit = ub.detrend(ub.Cutout(cutout.time, cutout.flux, target=np.add(cutout.target, (0, 1.2))))
    assert {"measured_beside_target", "signal_off_target"} & set(fit.flags)
    kept = np.polyfit(simulation.truth(fit.aperture), fit.lightcurve.flux, 1)[0]
    assert kept == pytest.approx(1, abs=0.1)


def test_a_mask_on_another_star_does_not_carry_the_targets_name():
    cutout = ub.example()
    meta = ub.detrend(cutout, aperture=stamps.square(cutout, (8, 1))).lightcurve.meta
    there = cutout.wcs.pixel_to_world(1, 8)
    assert "TOI-813" not in str(meta.get("object"))
    assert abs(meta["dec"] - there.dec.deg) < 21 / 3600 < abs(meta["dec"] - cutout.meta["dec"])


@pytest.mark.parametrize(("pixel", "step"), [((7, 7), -15), ((8, 6), 60)])
def test_a_pixel_that_jumps_is_removed_and_is_not_on_target(quiet, pixel, step):
    flux, days = quiet.cutout.flux.copy(), quiet.cutout.time - quiet.cutout.time[0]
    when = (np.abs(days - 3) < 0.2) | (np.abs(days - 9) < 0.3)
    flux[when, *pixel] += step
    fit = ub.detrend(altered(quiet.cutout, flux))
    where = fit.locate(when)
    assert "hot_pixel" in fit.flags and abs(pulls(fit.lightcurve)[when].mean()) < 1.5
    assert not where.on_target
    assert where.on_target is None or (where.row, where.column) == pixel


def test_an_asteroid_is_flagged_and_gives_no_flare_period_or_advice(quiet):
    cutout, when = quiet.cutout, quiet.cutout.time[250]
    path = cutout.target + np.outer(cutout.time - when, (16, 30)) + (0.4, 0)
    squares = ((np.indices(cutout.shape) - path[..., None, None]) ** 2).sum(axis=1)
    fit = ub.detrend(altered(cutout, cutout.flux + flux_of(14) * np.exp(-squares / 1.3) / 4.1))
    marked = fit.choices["moving_source"].value
    assert fit.flags == ("moving_source",) and "target=" not in fit.warnings[0]
    assert marked[248:253].all() and marked.sum() < 48 and not fit.cadence_mask[marked].any()
    assert np.abs(pulls(fit.lightcurve)).max() < 5 and fit.period is None
    assert not fit.choices["events"].value[marked].any()


@pytest.mark.parametrize("where", [np.s_[200], np.s_[200, 7, 7], np.s_[200, 5, 8]])
def test_a_wild_frame_or_value_changes_no_other_cadence(quiet, where):
    flux = quiet.cutout.flux.copy()
    flux[where] = 2e5
    before, after = (ub.detrend(altered(quiet.cutout, x)) for x in (quiet.cutout.flux, flux))
    change = np.delete(after.lightcurve.flux - before.lightcurve.flux, 200)
    assert change.std() < 0.5 * np.median(before.lightcurve.noise)
    assert (after.aperture == before.aperture).all() and abs(pulls(after.lightcurve)[200]) < 5
    assert ("wild_frames" in after.flags) == (where == 200)


@pytest.mark.parametrize("index", [57, 70])
def test_a_curve_that_follows_the_systematics_is_flagged(real_data, index):
    # Star 70 is 1.3 pixels from a variable of T = 7, which may be measured in its place.
    expected = {"follows_systematics", *["measured_beside_target"] * (index == 70)}
    assert expected & set(ub.detrend(stamps.cluster_star(real_data, index)).flags)


@pytest.mark.slow
def test_troubled_stars_in_a_real_stamp_are_right_or_flagged(real_data):
    clean, rng, silent = stamps.read_stamp(real_data, "s1"), np.random.default_rng(0), []
    for trouble in 2 * troubles.TROUBLES:
        case = troubles.case(real_data, trouble, clean, rng.integers(4, 8, 2), rng)
        fit = ub.detrend(case.cutout, **case.options)
        silent.append(not fit.flags and not troubles.is_right(*troubles.verdict(case, fit)))
    assert sum(silent) <= 2  # at the benchmark's rate, more would happen once in a hundred runs
