"""A program written against 0.3.0, with what that release added."""

import numpy as np
import pytest
from astropy.table import Table
from numpy.testing import assert_allclose, assert_array_equal

import unpopular_bayes as ub
from tests import frames
from unpopular_bayes.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::unpopular_bayes.ReliabilityWarning")

CANDIDATE = """row column error ra dec kind significance peak_time period period_err amplitude
magnitude star_row star_column star_distance star_magnitude row_rate column_rate first_time
last_time"""


@pytest.fixture(scope="module")
def simulation():
    return ub.simulate("supernova", amplitude=150, magnitude=15, size=17, cadence=7200, seed=4)


@pytest.fixture(scope="module")
def field(simulation):
    row, column = simulation.cutout.target
    stars = {"row": [row], "column": [column], "Tmag": [15.0], "tic": [42]}
    return ub.Field(simulation.cutout, catalog=stars)


@pytest.fixture(scope="module")
def found(field):
    return field.search(progress=False)


@pytest.fixture(scope="module")
def fit(field, found):
    return field.detrend(target=found[found["kind"] == "transient"][0])


def test_the_stars_of_a_field(simulation, field):
    stars = field.stars
    assert field.cutout is simulation.cutout and (np.diff(stars["magnitude"]) >= 0).all()
    assert {"row", "column", "magnitude", "ra", "dec", "tic"} <= set(stars.colnames)
    (host,) = stars[stars["catalog_index"].filled(-1) == 0]
    assert host["tic"] == 42 and field.detrend(target=host).lightcurve.meta["object"] == "TIC 42"
    plain = ub.detrend(simulation.cutout, catalog=False).lightcurve
    assert_array_equal(ub.Field(simulation.cutout).detrend().lightcurve.flux, plain.flux)


def test_the_search(simulation, field, found):
    assert set(CANDIDATE.split()) <= set(found.colnames)
    assert (np.diff(found["significance"]) <= 0).all()
    first = found[found["kind"] == "transient"][0]
    assert_allclose((first["row"], first["column"]), simulation.cutout.target, atol=0.3)
    assert first["amplitude"] == pytest.approx(150, rel=0.2) and first["star_tic"] == 42
    assert ub.plot.candidates(field, found[:1]).axes


def test_flags_and_residuals(simulation, fit):
    lc, truth = fit.lightcurve, simulation.truth(fit.aperture)
    assert list(lc.meta["flags"]) == list(fit.flags) and len(fit.flags) == len(fit.warnings)
    assert len(fit.period_significances) == len(fit.periods)
    assert {"contamination", "moving_source", "catalog", "dips_and_flares"} <= set(fit.choices)
    assert np.std(lc.residuals(truth) / lc.noise) == pytest.approx(1, abs=0.25)
    assert lc.plot(model=truth).lines and fit.plot().axes
    short = ub.Cutout(fit.time[:60], fit.cutout.flux[:60])
    assert "few_cadences" in ub.detrend(short).flags


def test_magnitudes_in_python_and_by_the_command(fit, tmp_path):
    lc = fit.lightcurve
    quiet = float(lc.time[0]), float(lc.time[0]) + 4
    table = lc.bin(0.5).magnitude_table(quiet=quiet, significance=4)
    assert table.colnames[:4] == ["time", "magnitude", "magnitude_err", "upper_limit"]
    assert table["upper_limit"][0] and not table["upper_limit"][-1]
    assert table["magnitude"].min() == pytest.approx(20.44 - 2.5 * np.log10(150), abs=0.3)
    assert table.meta["shared_magnitude_err"] > 0 and ub.plot.magnitudes(table).axes
    lc.write(path := tmp_path / "lc.fits")
    words = ["--quiet", *map(str, quiet), "--bin", "0.5", "--significance", "4"]
    assert main(["magnitudes", str(path), *words, "-o", str(tmp_path / "mag.ecsv")]) == 0
    assert_allclose(Table.read(tmp_path / "mag.ecsv")["magnitude"], table["magnitude"], atol=1e-3)
    assert ub.plot.summary(path).axes


def test_a_cutout_from_full_frames(simulation, tmp_path):
    time, flux = simulation.cutout.time[:12], simulation.cutout.flux[:12]
    frames.write_spoc(tmp_path, time, flux)
    target = frames.sky_at(flux.shape[1:], 8.2, 8.2)
    cutout = ub.FullFrames(tmp_path).cutout(target, size=5, sector=1)
    top, left = np.rint(np.subtract(8.2, cutout.target)).astype(int)
    assert_array_equal(cutout.flux, flux[:, top : top + 5, left : left + 5])
    assert cutout.meta["clock"] == "target"


def test_a_files_own_times_and_lightkurves_names(simulation, tmp_path):
    cutout = ub.read(simulation.write(tmp_path / "pixels.fits"), keep_times=True)
    assert_array_equal(cutout.time, cutout.file_time)
    fit = ub.detrend(cutout, aperture_mask=(mask := np.pad(np.ones((3, 3), bool), 7)))
    assert_array_equal(fit.aperture, mask)
    assert_array_equal(fit.lightcurve.normalize().flux, fit.lightcurve.relative().flux)
