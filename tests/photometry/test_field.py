"""Many stars of one cutout, with and without a catalogue."""

import pickle

import numpy as np
import pytest
from astropy.table import Table
from numpy.testing import assert_allclose, assert_array_equal

import unpopular_bayes as ub
from tests import crowds, troubles
from unpopular_bayes.scene import starfield, surroundings

pytestmark = pytest.mark.filterwarnings("ignore::unpopular_bayes.ReliabilityWarning")
BRIGHT = [((-8, 7), 10.0), ((9, 8), 10.5), ((7.4, -9), 11.0), ((-9, -7.6), 11.5), ((0, 10), 9.5)]


@pytest.fixture(scope="module")
def bright():
    """A simulation, its cutout with five more bright stars, and the catalogue of all."""
    simulation = ub.simulate("rotator", magnitude=11, size=31, duration=7, period=1.1, seed=1)
    stars = [(*star, 0.0) for star in BRIGHT]
    catalog = Table(crowds.catalogue(simulation, *stars))
    catalog["tic"] = 100 + np.arange(len(catalog))
    return simulation, crowds.with_stars(simulation, *stars), catalog


def nearest(stars, place):
    return stars[np.argmin(np.hypot(stars["row"] - place[0], stars["column"] - place[1]))]


def test_a_stars_result_is_that_of_detrend_whatever_came_before(bright):
    _, cutout, catalog = bright
    field = ub.Field(cutout, catalog)
    fits = [field.detrend(target=star) for star in field.stars[:3]]
    alone = ub.detrend(cutout, catalog=catalog[::-1], target=field.stars[2])
    copied = pickle.loads(pickle.dumps(field)).detrend(target=field.stars[2])
    for other in alone, copied:
        assert_array_equal(other.lightcurve.flux, fits[2].lightcurve.flux)
        assert_array_equal(other.lightcurve.flux_err, fits[2].lightcurve.flux_err)
        assert other.choices["level"] == fits[2].choices["level"]


def test_one_star_pays_for_its_own_surroundings_only(bright, monkeypatch):
    calls = []
    for owner, name in (
        (surroundings, "read_frames"),
        (surroundings, "fit_scene"),
        (starfield, "FrameNoise"),
    ):
        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, n=name, f=real: calls.append(n) or f(*a))
    field = ub.Field(bright[1])
    assert calls == []
    for target in None, (7.1, 22.2):
        assert np.isfinite(field.detrend(target=target).lightcurve.flux_err).all()
    assert calls == ["FrameNoise", *["read_frames", "fit_scene"] * 2]


def test_the_stars_are_found_in_the_image_brightest_first(bright):
    _, cutout, catalog = bright
    stars = ub.Field(cutout).stars
    assert stars.colnames == ["row", "column", "magnitude", "ra", "dec"]
    assert (np.diff(stars["magnitude"]) >= 0).all()
    for true in catalog[:6]:
        found = nearest(stars, (true["row"], true["column"]))
        assert list(found)[:3] == pytest.approx(list(true)[:3], abs=0.2)
    for found in stars[stars["magnitude"] < 15]:
        assert list(nearest(catalog, found))[:2] == pytest.approx(list(found)[:2], abs=1)
    column, row = cutout.wcs.world_to_pixel_values(stars["ra"], stars["dec"])
    assert_allclose([row, column], [stars["row"], stars["column"]], atol=1e-6)


def test_the_image_adds_what_a_catalogue_lacks_and_a_curve_has_its_own_stars_name(bright):
    _, cutout, catalog = bright
    field = ub.Field(cutout, catalog[catalog["tic"] != 102])
    assert nearest(field.stars, catalog[2])["tic"] is np.ma.masked
    assert np.sum(field.stars["magnitude"] < 11.8) == np.sum(
        (catalog["magnitude"] < 11.8)
        & (np.abs(catalog["row"] - 15) < 15.5)
        & (np.abs(catalog["column"] - 15) < 15.5)
    )
    pixel = tuple(np.rint(list(catalog[1])[:2]))
    fit = field.detrend(target=pixel)
    assert fit.lightcurve.meta["object"] == "TIC 101"
    assert fit.choices["target"].value == pytest.approx(list(catalog[1])[:2], abs=0.1)
    with pytest.raises(ValueError, match="a whole table; give one of its rows"):
        field.detrend(target=field.stars)


def test_other_stars_calibrate_the_zero_point(bright):
    _, cutout, catalog = bright
    keen = ub.Cutout(cutout.time, 1.3 * cutout.flux, target=cutout.target)
    wrong = catalog.copy()
    wrong["magnitude"][1] += 1.5
    unlisted = catalog[1:]
    for stars, expected in (None, 11 - 0.285), (unlisted, 11), (wrong[1:], 11):
        values, errors = ub.detrend(keen, catalog=stars).lightcurve.magnitudes()
        assert np.median(values) == pytest.approx(expected, abs=0.06)
        assert (np.median(errors) < 0.08) == (stars is not None)
    # The target's own magnitude has no part in the zero point.
    levels = []
    for change in (0, 0.2):
        wrong["magnitude"][0] = 11 + change
        levels.append(ub.detrend(keen, catalog=wrong).choices["level"].value)
    assert levels[0]["sensitivity"] == pytest.approx(levels[1]["sensitivity"], rel=2e-3)


@pytest.mark.parametrize("seed", range(2))
def test_a_star_beside_a_brighter_variable_gets_its_amplitude_and_contamination(seed):
    options = {"magnitude": 12.5, "amplitude": 0.05, "period": 1.7, "size": 15, "duration": 13}
    simulation = ub.simulate("rotator", seed=seed, **options)
    offset = 1.1 * troubles.direction(np.random.default_rng(seed))
    star = offset, 11.5, 0.02 * np.sin(9 * simulation.cutout.time)
    cutout, truth = crowds.with_stars(simulation, star), simulation.truth(15)
    fit = ub.detrend(cutout, catalog=crowds.catalogue(simulation, star))
    columns = np.column_stack([truth / np.median(truth), star[2], np.ones(len(truth))])
    kept, leak, _ = np.linalg.lstsq(columns, fit.lightcurve.relative().flux)[0]
    assert kept == pytest.approx(1, abs=0.08) and abs(leak) < 0.4  # a plain sum leaks about 2
    ratio = 10**0.4 * crowds.share(simulation, offset, fit.aperture)
    expected = ratio / (ratio + crowds.share(simulation, (0, 0), fit.aperture))
    assert fit.choices["contamination"].value == pytest.approx(expected, abs=0.05)
    assert fit.lightcurve.meta["source_level"]["contamination"] == fit.choices["contamination"][0]

    drawn = ub.plot.cutout(fit).axes[0]
    (marks,) = (line for line in drawn.lines if line.get_label() == "variable source")
    places = np.add(cutout.target, [offset, (0, 0)])
    assert_allclose(marks.get_xydata()[:, ::-1], places, atol=0.3)
    listed = drawn.collections[0].get_offsets()[:, ::-1]
    assert np.abs(listed[:, None] - places).max(axis=2).min(axis=0).max() < 0.15


@pytest.mark.parametrize("fault", ["shifted", "own entry off", "ghost", "brighter"])
def test_a_faulty_catalogue_does_no_harm(bright, fault):
    simulation, cutout, catalog = bright
    catalog = catalog.copy()
    if fault == "ghost":
        catalog.add_row([cutout.target[0] + 1.5, cutout.target[1], 12, 1])
    elif fault == "brighter":
        catalog["magnitude"] -= 0.3
    else:
        catalog["row"][: None if fault == "shifted" else 1] += 0.6
    fit, truth = ub.detrend(cutout, catalog=catalog), simulation.truth(31)
    kept = np.polyfit(truth / np.median(truth), fit.lightcurve.relative().flux, 1)[0]
    assert kept == pytest.approx(1, abs=0.05) and fit.flags == ()


def test_a_catalogue_that_counts_from_one_is_moved_and_flagged(bright):
    _, cutout, catalog = bright
    wrong = catalog.copy()
    wrong["row"], wrong["column"] = wrong["row"] + 1, wrong["column"] + 1
    field = ub.Field(cutout, wrong)
    stars = field.stars[:6]
    assert_allclose(stars["row"], catalog["row"][stars["catalog_index"]], atol=0.1)
    for target in None, wrong[0]:
        fit = field.detrend(target)
        assert fit.flags == ("catalog_offset",) and fit.lightcurve.meta["object"] == "TIC 100"
        assert fit.choices["target"].value == pytest.approx(cutout.target, abs=0.1)


def test_the_central_pixel_is_the_catalogues_star_there(bright):
    _, cutout, catalog = bright
    fit = ub.detrend(ub.Cutout(cutout.time, cutout.flux), catalog=catalog)
    assert fit.choices["target"].value == pytest.approx(cutout.target, abs=0.1)
    assert fit.lightcurve.meta["object"] == "TIC 100"


def test_a_catalogue_of_another_field_is_flagged(bright):
    fit = ub.detrend(bright[1], catalog={"ra": [1.0], "dec": [2.0], "Tmag": [9.0]})
    assert fit.flags == ("no_catalog",)
    assert_array_equal(fit.lightcurve.flux, ub.detrend(bright[1]).lightcurve.flux)


def test_arguments_that_change_nothing_say_so(bright):
    small = ub.simulate(size=11, duration=4).cutout
    plain = ub.detrend(small)
    for options in {"exclusion": 2}, {"n_predictors": 20}, {"lambda_p": 1.0}:
        fit = ub.detrend(small, **options)
        assert set(fit.flags) - set(plain.flags) == {"unused_argument"}
        assert next(iter(options)) in " ".join(fit.warnings)
        assert_array_equal(fit.lightcurve.flux, plain.lightcurve.flux)
    used = ub.detrend(bright[1], exclusion=5, signal=ub.Polynomial(2), lambda_p=1.0)
    assert "unused_argument" not in used.flags
    model = ub.CPM(small, n_predictors=20, exclusion=2)
    assert ["unused_argument" in model.fit(lambda_p=x).flags for x in (0.01, 1)] == [False, True]


@pytest.mark.parametrize("place", [(-7.3, 2.0), (1.0, 7.9), (7.6, -7.6)])
def test_a_bright_star_on_or_just_beyond_the_edge_is_listed(place):
    simulation = ub.simulate(magnitude=13, size=15, duration=3, seed=1)
    stars = ub.Field(crowds.with_stars(simulation, (place, 9.0, 0.0))).stars
    edge = np.clip(np.add(simulation.cutout.target, place), -0.5, 14.5)
    assert np.hypot(stars["row"][0] - edge[0], stars["column"][0] - edge[1]) < 0.7
    assert 8.5 < stars["magnitude"][0] < 10.5
