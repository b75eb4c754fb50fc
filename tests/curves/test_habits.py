"""Slices, bins, draws, units and conversions: a light curve as lightkurve's users expect one."""

import pickle

import numpy as np
import pytest
from astropy import units as u
from astropy.time import Time
from astropy.units.cds import ppm
from astropy.utils.masked import Masked
from numpy.testing import assert_allclose, assert_array_equal

import unpopular_bayes as ub
from tests.curves.synthetic import observe, smooth_modes, times

pytestmark = pytest.mark.filterwarnings("ignore::unpopular_bayes.ReliabilityWarning")


def sector(number, seed=0, minutes=200 / 60):
    time = times(1400 + 3 * number, days=2, minutes=minutes)
    index = np.arange(len(time))
    flags = {"quality": 2048 * (index == 10) + (index == 11), "trained": index != 20}
    options = {"sector": number, "meta": {"object": "TIC 5"}, **flags}
    return observe(time, 1000 + time, np.random.default_rng(seed), correlated=1, **options)


def test_bins_have_the_errors_of_binned_draws():
    whole = ub.stitch([sector(1), sector(2, seed=1)])
    binned = whole.bin(30 * u.min)
    draws = whole.draws(2000, noise=True).reshape(2000, -1, 9).mean(axis=2)
    assert_allclose(binned.flux, whole.flux.reshape(-1, 9).mean(axis=1))
    assert_allclose(binned.time, whole.time.reshape(-1, 9).mean(axis=1))
    assert_allclose(binned.flux_err, draws.std(axis=0), rtol=0.07)
    assert_allclose(binned.noise, 1 / 3)
    step = [x[:, 96:].mean(axis=1) - x[:, :20].mean(axis=1) for x in (draws, binned.draws(2000))]
    assert step[1].std() == pytest.approx(step[0].std(), rel=0.07)
    assert binned.quality[:3].tolist() == [0, 2049, 0] and binned.trained[1:3].tolist() == [1, 0]
    assert whole.bin(100).sector.tolist() == [1, 2]


def test_a_bin_skips_missing_flux_and_a_bad_width_is_refused():
    lc = ub.LightCurve(np.arange(6), [1, np.nan, np.nan, np.nan, 3, 5], 2)
    binned = lc.bin(2)
    assert_allclose([binned.time, binned.flux, binned.flux_err], [[0, 4.5], [1, 4], [2, 2**0.5]])
    for width, message in (0, "positive"), (3 * u.m, "length of time"):
        with pytest.raises(ValueError, match=message):
            lc.bin(width)


def test_slices_of_one_curve_share_its_draws_and_survive_a_file(tmp_path):
    whole = ub.stitch([sector(1), sector(2, seed=1), sector(3, seed=2)])
    late = whole.time > 1406.5
    whole[late].write(tmp_path / "late.fits")
    part = ub.LightCurve.read(tmp_path / "late.fits")
    assert_allclose(part.draws(3), whole.draws(3)[:, late], atol=0.01)
    assert_array_equal(part.flux_err, whole.flux_err[late])
    assert_allclose(ub.stitch([whole[~late & (whole.sector == 1)]]).flux, sector(1).flux)
    assert_array_equal(whole[10:2:-2].time, whole.time[10:2:-2])


@pytest.mark.parametrize(
    ("key", "error"), [(3, KeyError), ("flux", KeyError), ([], ValueError), ([1, 1], ValueError)]
)
def test_a_selection_that_is_no_curve_is_refused(key, error):
    with pytest.raises(error):
        sector(1)[key]
    assert np.array([sector(1), sector(2)], dtype=object).shape == (2,)


@pytest.mark.parametrize("suffix", [".fits", ".csv"])
def test_two_stars_get_independent_draws_and_one_star_the_same(tmp_path, suffix):
    first, second = sector(1, seed=1, minutes=30), sector(1, seed=2, minutes=30)
    spread = (first.draws(2000) - second.draws(2000)).std(axis=0)
    assert_allclose(spread, np.sqrt(2 * np.sum(smooth_modes(first.time, 1) ** 2, 1)), rtol=0.08)
    assert_array_equal(pickle.loads(pickle.dumps(first)).draws(2), sector(1, 1, 30).draws(2))
    plain = ub.LightCurve(first.time, first.flux, 1).relative()
    plain.write(path := tmp_path / f"a{suffix}")
    assert_array_equal(ub.LightCurve.read(path).draws(2, noise=True), plain.draws(2, noise=True))


def test_times_and_quantities_are_converted_or_refused():
    time, flux = Time([58400.0, 58401.0], format="mjd", scale="tdb"), np.array([60.0, 120.0])
    rate = Masked(flux * u.electron / u.min, [False, True])
    lc = ub.LightCurve(time, rate, 6, modes=[[3], [3]])
    assert_allclose([lc.time, lc.flux], [[1400.5, 1401.5], [1, np.nan]])
    assert_allclose([lc.flux_err[0], lc.systematics_err[0]], [0.1, 0.05])
    for unit, factor in (ppm, 1e-6), (u.percent, 0.01), (u.one, 1):
        lc = ub.LightCurve([24, 48] * u.hour, flux * unit, 1 * u.percent)
        assert lc.unit == "relative" and lc.time.tolist() == [1, 2]
        assert_allclose([lc.flux, lc.flux_err], [flux * factor, [0.01, 0.01]])
    for given, error in (flux * u.mag, 1), (flux * u.electron, 1), (rate, 1 * ppm):
        with pytest.raises(ValueError, match=r"electrons per second|one kind of unit"):
            ub.LightCurve(time, given, error)


def test_durations_may_be_quantities():
    assert ub.Harmonics(12 * u.hour) == ub.Harmonics(0.5)
    assert ub.QuasiPeriodic([12, 24] * u.hour) == ub.QuasiPeriodic((12 * u.hour, 1))
    assert sector(1).cdpp(0.125 * u.day, window=24 * u.hour) == sector(1).cdpp(3, window=1)
    with pytest.raises(ValueError, match="length of time"):
        ub.Harmonics(2 * u.m)


def test_lightkurve_saves_it_opens_it_and_is_told_apart(tmp_path):
    lightkurve = pytest.importorskip("lightkurve")
    lc = sector(4)
    hdus = lc.to_lightkurve().to_fits()
    assert hdus[0].header["TARGETID"] == 5 and hdus[1].data["QUALITY"][10] == 2048
    lc.write(tmp_path / "a.fits")
    theirs = lightkurve.read(tmp_path / "a.fits")
    assert theirs.sector == 4 and np.ndim(theirs.sector) == 0 and not theirs["trained"][20]
    back = ub.LightCurve(*(getattr(lc.to_lightkurve(), x) for x in ("time", "flux", "flux_err")))
    assert_allclose([back.time, back.flux], [lc.time, lc.flux])
    with pytest.raises(ValueError, match=r"got a lightkurve\.\w*LightCurve; convert it"):
        ub.stitch([theirs])


def test_pandas_and_a_plot():
    lc = sector(4).bin(0.1)
    frame, ax = lc.to_pandas(), lc.plot(c="red", label="mine")
    assert_array_equal([frame.index, frame["flux"]], [lc.time, lc.flux])
    assert_array_equal(ax.lines[0].get_xydata().T, [lc.time, lc.flux])
    assert ax.get_title() == "TIC 5, sector 4" and ax.lines[0].get_color() == "red"


def test_julian_dates_are_not_taken_for_btjd_in_silence():
    with pytest.warns(ub.ReliabilityWarning, match="look like Julian dates"):
        ub.LightCurve(2458400 + np.arange(3.0), np.ones(3), 1)


def test_lightkurves_words_work_or_say_what_to_type(tmp_path):
    lightkurve = pytest.importorskip("lightkurve")
    cutout = ub.example()
    fit = ub.detrend(cutout, aperture_mask=cutout.pipeline_aperture)
    assert_array_equal(fit.aperture, cutout.pipeline_aperture)
    assert ub.CPM(cutout, aperture_mask=1, n_predictors=8, exclusion=2).fit().aperture.sum() == 1
    lc = fit.lightcurve
    assert_array_equal(lc.normalize().flux, lc.relative().flux)
    assert np.abs(lc.fold(2.0, epoch_time=1454.66).time.value).max() <= 1
    assert "dip or flare" in [line.get_label() for ax in fit.plot().axes for line in ax.lines]
    lc.write(path := tmp_path / "lc.fits")
    for call, words in [
        (lambda: ub.detrend(cutout, aperture_mask="threshold"), "create_threshold_mask"),
        (lambda: ub.detrend(cutout, aperture=3, aperture_mask=3), "only one"),
        (lambda: lc.normalize("ppm"), r"1e6 \* lc.relative"),
        (lambda: lc.write(path), "overwrite=True"),
    ]:
        with pytest.raises((ValueError, FileExistsError), match=words):
            call()
    for theirs in lightkurve.read(path, quality_bitmask="hard"), lc.to_lightkurve():
        assert (theirs.targetid, theirs.meta["TESSMAG"]) == (55525572, pytest.approx(9.82, 1e-3))
        assert_array_equal(theirs.flux.value, lc.flux)
    other = ub.detrend(cutout, target=(8, 1)).lightcurve.to_lightkurve()
    assert "TICID" not in other.meta and other.meta.get("TESSMAG", 99) > 12
