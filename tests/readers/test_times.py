"""Times for the target, against Astropy and the mission's own files."""

import io

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord, get_body_barycentric
from astropy.io import fits
from astropy.time import Time
from numpy.testing import assert_allclose, assert_array_equal

import unpopular_bayes as ub
from tests.readers.pixel_files import pixels, tesscut
from tests.released.test_files_0_1_0 import FOLDER
from unpopular_bayes.cli import main
from unpopular_bayes.pixels.barycentre import light_time

SECOND = 1 / 86400
TARGET, MIDDLE = SkyCoord(30, -40, unit="deg"), SkyCoord(26, -34, unit="deg")


def by_astropy(time, coord):
    earth = get_body_barycentric("earth", Time(2457000, time, format="jd", scale="tdb"))
    return (earth.dot(coord.cartesian) / (299792.458 * u.km / u.s)).to_value("day")


def aimed_at(coord, shape=(9, 9), **keywords):
    """A TESScut file whose times are barycentric for a position, and the spacecraft's times."""
    time, flux = pixels(120, shape)
    applied = by_astropy(time, coord)
    return fits.open(io.BytesIO(tesscut(time + applied, flux, timecorr=applied, **keywords))), time


def test_curves_and_cubes_are_timed_for_the_target_once(tmp_path):
    hdus, time = aimed_at(MIDDLE)
    cutout, right = ub.read(hdus), time + by_astropy(time, TARGET)
    assert_allclose(cutout.time, right, atol=0.05 * SECOND, rtol=0)
    assert abs(cutout.meta["time_correction"]) > 20 and cutout.meta["clock"] == "target"

    options = {"n_predictors": 8, "exclusion": 2}
    at_target = np.zeros(cutout.shape, bool)
    at_target[:3, 3:6] = True
    ub.CPM(cutout, aperture=at_target, **options).fit().lightcurve.write(tmp_path / "a.fits")
    lc = ub.LightCurve.read(tmp_path / "a.fits")
    cube = fits.getdata(ub.detrend_cube(cutout, tmp_path / "b.fits", **options), "TIME")
    for times in (lc.time, lc.file_time), (cube["TIME"], cube["FILE_TIME"]):
        assert_array_equal(times, [cutout.time, hdus[1].data["TIME"]])
    assert lc.meta["time_correction"] == cutout.meta["time_correction"]

    hdus.writeto(tmp_path / "again.fits")
    assert_array_equal(ub.read(tmp_path / "again.fits").time, cutout.time)
    already = aimed_at(TARGET)[0]
    assert_array_equal(ub.read(already).time, already[1].data["TIME"])


@pytest.mark.filterwarnings("ignore::unpopular_bayes.ReliabilityWarning")
def test_another_star_of_a_large_cutout_has_its_own_times():
    hdus, time = aimed_at(MIDDLE, (9, 120))
    aperture = np.zeros((9, 120), bool)
    aperture[4, 115] = True
    fit = ub.CPM(hdus, aperture=aperture, n_predictors=8, target=(4, 115)).fit()
    right = time + by_astropy(time, fit.cutout.wcs.pixel_to_world(115, 4))
    assert_allclose(fit.lightcurve.time, right, atol=0.05 * SECOND, rtol=0)
    assert np.abs(fit.cutout.time - right).min() > SECOND


def test_a_correction_for_another_part_of_the_sky_is_left_with_a_warning():
    hdus = aimed_at(SkyCoord(200, 10, unit="deg"))[0]
    with pytest.warns(ub.ReliabilityWarning, match="too much for one CCD"):
        assert_array_equal(ub.read(hdus).time, hdus[1].data["TIME"])


@pytest.mark.filterwarnings("ignore:.*(amplitudes|bridge|known to)")
def test_stitching_an_old_curve_to_a_new_one_says_that_their_clocks_differ():
    new = ub.CPM(aimed_at(MIDDLE)[0], n_predictors=8, exclusion=2).fit()
    with pytest.warns(ub.ReliabilityWarning, match="the clocks differ: the times of sector 1 "):
        ub.stitch([ub.LightCurve.read(FOLDER / "curve.fits"), new])


def test_the_missions_own_correction_is_met_and_its_times_are_left(real_data):
    for name in ("other/tic273589987*", "other/tess25155310*"):
        with fits.open(path := next(real_data.glob(name))) as hdus:
            table, header = hdus[1].data[np.isfinite(hdus[1].data["TIME"])], hdus[0].header
        ours = light_time(table["TIME"] - table["TIMECORR"], header["RA_OBJ"], header["DEC_OBJ"])
        assert_allclose(ours, table["TIMECORR"], atol=1.3 * SECOND, rtol=0)
        assert np.isin(ub.read(path).time, table["TIME"]).all()


@pytest.mark.parametrize(("sector", "seconds"), [(7, 39), (8, -43)])
def test_real_sectors_lose_their_false_timing_variation(real_data, sector, seconds):
    cutout = ub.read(real_data / "tesscut/astrocut_102.7_-70.50_3x3.zip", sector=sector)
    assert np.median(cutout.time - cutout.file_time) / SECOND == pytest.approx(seconds, abs=2)


@pytest.mark.parametrize("rounding", [0, 3])
def test_times_that_were_corrected_under_an_old_timecorr_are_not_corrected_again(rounding):
    time = 1470 + np.arange(0, 26, 1 / 48)
    flux, applied = pixels(len(time), (3, 5))[1], by_astropy(time, MIDDLE)
    jitter = np.random.default_rng(0).uniform(-rounding, rounding, len(time)) * SECOND
    right = time + by_astropy(time, TARGET) + jitter
    for given in time + applied + jitter, right:
        cutout = ub.read(fits.open(io.BytesIO(tesscut(given, flux, timecorr=applied))))
        assert_allclose(cutout.time, right, atol=0.05 * SECOND, rtol=0)
    assert np.abs(right - time - applied).max() > 10 * SECOND


def test_real_files_are_corrected_once_however_often_they_are_saved(real_data):
    for path in [*real_data.glob("tesscut/tess-s00[01][29]*"), *real_data.glob("ic2391/*281.fits")]:
        with fits.open(path) as hdus:
            first = ub.read(hdus)
            hdus[1].data["TIME"][first.source_index] = first.time
            assert np.abs(first.time - first.file_time).max() > 5 * SECOND
            assert_array_equal(ub.read(hdus).time, first.time)


def test_times_can_be_kept_as_they_are(tmp_path):
    hdus = aimed_at(MIDDLE)[0]
    hdus.writeto(path := tmp_path / "pixels.fits")
    for source in hdus, path, [path]:
        assert_array_equal(ub.read(source, keep_times=True).time, hdus[1].data["TIME"])
    options = ["--method", "ridge", "--n-predictors", "8", "--exclusion", "2", "--keep-times"]
    out = tmp_path / "lc.fits"
    assert main(["detrend", str(path), "-o", str(out), *options]) == 0
    assert_array_equal(ub.LightCurve.read(out).time, hdus[1].data["TIME"])
