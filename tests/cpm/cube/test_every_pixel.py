import json
import re
import tracemalloc
import warnings

import numpy as np
import pytest
from astropy import units
from astropy.io import fits
from astropy.wcs import WCS, Sip
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import erf

import unpopular_bayes as ub
from tests import stamps
from tests.paper import paper_detrend
from unpopular_bayes.cpm.cube import cube_file
from unpopular_bayes.cpm.cube import every_pixel as workflow

SMALL = {"n_predictors": 32, "exclusion": 2}
FIELD = {"n_predictors": 96, "signal": ub.Polynomial(3)}
PINNED = ub.Aperiodic(timescale=1, amplitude=30, shortest_period=0.7)


@pytest.fixture(scope="module")
def small():
    return ub.simulate(seed=2, size=(20, 24), duration=6).cutout


@pytest.fixture(scope="module")
def field():
    return ub.simulate(seed=1, size=40).cutout


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    path = tmp_path_factory.mktemp("cube") / "cube.fits"

    def flux_and_error(cutout, **options):
        ub.detrend_cube(cutout, path, overwrite=True, **options)
        return [fits.getdata(path, name, memmap=False).astype(float) for name in cube_file.LAYERS]

    return flux_and_error


@pytest.fixture(scope="module")
def quiet(run, field):
    return run(field, **FIELD)


def by_cpm(cutout, aperture, *, n_predictors, exclusion, signal=None, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ub.ReliabilityWarning)
        choices = {"n_predictors": n_predictors, "exclusion": exclusion, "signal": signal}
        return ub.CPM(cutout, aperture=aperture, **choices).fit(**options).pixels


def point_source(cutout, row, column, flux):
    row, column, flux = np.broadcast_arrays(row, column, flux, cutout.time)[:3]
    down, across = (
        np.diff(erf((np.arange(size + 1) - 0.5 - x[:, None]) / (0.8 * np.sqrt(2)))) / 2
        for size, x in zip(cutout.shape, (row, column), strict=True)
    )
    return flux[:, None, None] * down[:, :, None] * across[:, None]


def with_light(cutout, light):
    return ub.Cutout(cutout.time, cutout.flux + light, cutout.flux_err)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"signal": ub.Polynomial(2), "lambda_l": 0.1, "lambda_p": 3, "sections": 2},
        {"lambda_l": 0, "sections": None},
        {"signal": PINNED},
        {"signal": ub.Harmonics(1.3, n_harmonics=2)},
    ],
)
def test_the_exact_mode_equals_cpm_in_each_pixel(run, small, options):
    flux, errors = small.flux.copy(), small.flux_err.copy()
    flux[[5, 90], 3, 4] = flux[17, 10:, 12] = np.nan
    errors[:, 4, 5] = 0
    cutout = ub.Cutout(small.time, flux, errors)
    options = SMALL | options | {"cadence_mask": np.arange(len(flux)) // 20 != 4}
    found = run(cutout, mode="exact", region=np.s_[3:5, 4:6], **options)
    for row, column in np.ndindex(2, 2):
        pixel = np.zeros(cutout.shape, dtype=bool)
        pixel[3 + row, 4 + column] = True
        fit = by_cpm(cutout, pixel, **options)
        for cube, expected in zip(found, (fit.flux, fit.flux_err), strict=True):
            assert_allclose(cube[:, row, column], expected[0], rtol=2e-7)


def test_the_exact_mode_equals_the_papers_algorithm(run, small):
    options = SMALL | {"sections": 20}
    flux, _ = run(small, mode="exact", region=((8, 11), (0, 3)), signal=ub.Polynomial(3), **options)
    expected = paper_detrend(small, stamps.square(small, (9, 1)), **options)
    assert_allclose(flux.reshape(-1, 9).T, expected, rtol=2e-7)


def test_the_fast_mode_is_as_quiet_as_the_exact_and_its_errors_as_large(field, quiet):
    sample = np.zeros(field.shape, dtype=bool)
    sample[::3, 1::3] = True
    sample.flat[np.argsort(field.median, axis=None)[-30:]] = True
    exact = by_cpm(field, sample, exclusion=5, **FIELD)
    flux, error = (cube[:, sample].T for cube in quiet)
    ratio = flux.std(axis=1) / exact.flux.std(axis=1)
    assert 0.85 < np.median(ratio) < 1.05
    assert np.median(ratio[np.argsort(field.median[sample])[-30:]]) < 1.15
    assert 0.9 < np.median(error / exact.flux_err) < 1.05


@pytest.mark.parametrize("name", ["s2", "s8"])
def test_the_fast_mode_is_as_quiet_on_real_stamps(run, real_data, name):
    cutout, options = stamps.read_stamp(real_data, name), stamps.SMALL | {"region": np.s_[:, 3:8]}
    fast, exact = (run(cutout, mode=mode, **options)[0].std(axis=0) for mode in ("fast", "exact"))
    assert np.median(fast / exact) == pytest.approx(1, abs=0.05)


def test_an_asteroid_keeps_its_flux_and_prints_no_ghost(run, field, quiet):
    hours, brightness = 24 * (field.time - field.time[250]), 1000
    light = point_source(field, 20 + 0.6 * hours, 20 + 0.8 * hours, brightness)
    flux, error = run(with_light(field, light), **FIELD)
    crossing, lit = np.abs(hours) < 20, light > 1e-3 * light.max()

    measured = ((flux - quiet[0]) * lit).sum(axis=(1, 2))[crossing]
    assert np.median(measured) == pytest.approx(brightness, rel=0.02)
    image = flux - np.median(flux, axis=0)
    assert np.median((image / error)[light > 0.8 * light.max()]) > brightness / 4

    # Other predictors are chosen than without the asteroid, which reshuffles some of the noise.
    change = flux - light - quiet[0]
    change = (change - np.median(change, axis=0))[crossing] / quiet[1][crossing]
    assert np.abs(change).max() < 5
    assert change.std(axis=(1, 2)).max() < 0.5


@pytest.mark.parametrize("kind", ["flare", "supernova"])
def test_a_transient_keeps_its_flux_and_prints_no_ghost(run, field, quiet, kind):
    days = field.time - field.time[0]
    shapes = {
        "flare": 1000 * np.exp(-24 * np.abs(days - days[250])),
        "supernova": 200 * (np.clip(days - 6, 0, None) / 21) ** 2,
    }
    light = point_source(field, 12, 27, shapes[kind])
    change = run(with_light(field, light), **FIELD)[0] - quiet[0]
    near = light.max(axis=0) > 1e-3 * light.max()
    curve = change[:, near].sum(axis=1)
    assert np.polyfit(shapes[kind], curve, 1)[0] == pytest.approx(1, abs=0.04)

    # The source's curve, fitted to each other pixel.
    shape = shapes[kind] - shapes[kind].mean()
    ghost = np.tensordot(shape, change, 1)[~near] / (shape @ shape) * shapes[kind].max()
    assert np.percentile(np.abs(ghost) / np.median(quiet[1], axis=0)[~near], 99) < 1


def test_a_region_is_a_part_of_the_whole_cube(run, field, quiet):
    part = run(field, region=np.s_[7:19, 30:], **FIELD)
    assert_allclose(part, np.array(quiet)[:, :, 7:19, 30:], rtol=2e-7)


def test_a_pinned_process_protects_a_variable_in_the_fast_mode(run, field):
    light = point_source(field, 12, 27, 50 * np.sin(2 * field.time))
    cutout, pixel = with_light(field, light), {"n_predictors": 96, "region": np.s_[12:13, 27:28]}
    plain, kept = (
        np.std(run(cutout, signal=signal, **pixel)[0].ravel() - light[:, 12, 27])
        for signal in (None, PINNED)
    )
    assert kept < 0.75 * plain


def test_bad_values_stay_where_they_are(run, small):
    flux, errors = small.flux.copy(), small.flux_err.copy()
    flux[:, :, 0] = flux[40:43, 9, 9] = flux[7, 2, 15] = np.nan
    flux[:, 12, 12] = 0
    errors[:, 5, 5] = np.nan
    found = run(ub.Cutout(small.time, flux, errors), **SMALL)
    for cube in found:
        assert_array_equal(np.isnan(cube), np.isnan(flux) | (flux == 0))

    # The errors of the other pixels still follow the scattered light.
    intact = run(ub.Cutout(small.time, flux, small.flux_err), **SMALL)
    changed = ~np.isclose(found[1], intact[1], rtol=1e-5, equal_nan=True).all(axis=0)
    assert np.argwhere(changed).tolist() == [[5, 5]]


def test_pixels_with_nothing_to_train_on_share_one_warning(small, tmp_path):
    flux = small.flux.copy()
    flux[:8, 4, 4:7] = np.nan
    options = SMALL | {"cadence_mask": np.arange(len(flux)) < 16, "sections": None, "lambda_l": 1}
    with pytest.warns(ub.ReliabilityWarning, match="3 pixels are NaN") as caught:
        path = ub.detrend_cube(ub.Cutout(small.time, flux), tmp_path / "a.fits", **options)
    assert len(caught) == 2 and "pass ~mask" in str(caught[1].message)
    assert np.isnan(fits.getdata(path, "FLUX")).all(axis=0).sum() == 3
    meta = json.loads(fits.getdata(path, "META").tobytes())
    assert meta["warnings"] == [str(warning.message) for warning in caught]


@pytest.mark.filterwarnings("error")
def test_the_file_describes_itself(small, tmp_path, capfd):
    mask = np.arange(len(small.time)) > 9
    options = SMALL | {"region": np.s_[3:8, 10:], "cadence_mask": mask, "sections": 12}
    path = ub.detrend_cube(small, tmp_path / "a.fits", signal=ub.Polynomial(2), **options)
    assert list(tmp_path.iterdir()) == [path]
    assert capfd.readouterr() == ("", "")
    with fits.open(path) as hdus:
        hdus.verify("exception")
        header, times = hdus[0].header, hdus["TIME"].data
        assert (header["FMTVERS"], header["ROW0"], header["COLUMN0"]) == (2, 3, 10)
        assert (header["CCDROW"], header["CCDCOL"]) == (small.origin[0] + 3, small.origin[1] + 10)
        for name in ("FLUX", "FLUX_ERR"):
            assert hdus[name].shape == (len(small.time), 5, 14)
            assert units.Unit(hdus[name].header["BUNIT"]) == units.electron / units.s
        assert_array_equal(times["TIME"], small.time)
        assert_array_equal(times["FRAME"], small.source_index)
        assert_array_equal(times["TRAINED"], mask)
        assert_allclose(hdus["MEDIAN"].data, small.median[3:8, 10:], rtol=1e-7)
        settings = json.loads(hdus["META"].data.tobytes())["settings"]
    expected = SMALL | {"region": [[3, 8], [10, 24]], "sections": 12, "mode": "fast"}
    assert settings.items() >= (expected | {"signal": "Polynomial(degree=2)"}).items()


@pytest.mark.parametrize("distorted", [False, True])
def test_the_wcs_moves_with_the_region(small, tmp_path, distorted):
    wcs = small.wcs
    if distorted:
        terms = np.zeros((3, 3))
        terms[2, 0] = 0.01
        wcs.wcs.ctype = ["RA---TAN-SIP", "DEC--TAN-SIP"]
        wcs.sip = Sip(terms, -terms.T, None, None, wcs.wcs.crpix)
    cutout = ub.Cutout(small.time, small.flux, wcs=wcs)
    path = ub.detrend_cube(cutout, tmp_path / "a.fits", region=np.s_[3:5, 17:20], **SMALL)
    for name in ("FLUX", "FLUX_ERR", "MEDIAN"):
        found = WCS(fits.getheader(path, name), naxis=2).all_pix2world(2, 1, 0)
        assert_allclose(found, wcs.all_pix2world(19, 4, 0), rtol=0, atol=1e-9)


def test_progress_is_shown_on_request(small, tmp_path, capfd):
    ub.detrend_cube(small, tmp_path / "a.fits", region=np.s_[:2, :2], progress=True, **SMALL)
    assert "100%" in capfd.readouterr().err


def test_frames_are_put_together_in_little_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(cube_file, "_VALUES_AT_ONCE", 20_000)
    rng = np.random.default_rng(0)
    curves = rng.random((1000, 990), dtype=np.float32)
    pixels = rng.permutation(1000)
    with (tmp_path / "scratch").open("w+b") as scratch:
        store = cube_file.PixelStore(scratch, 990, 1000)
        tracemalloc.start()
        try:
            for tile in np.array_split(pixels[3:], 70):
                store.add(tile, -curves[tile], curves[tile])
            curves[pixels[:3]], done = np.nan, 0
            for block in store.frames(1):
                assert_array_equal(block, curves.T[done : done + len(block)])
                done += len(block)
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
    assert done == 990
    assert peak < curves.nbytes / 3


def test_an_interrupted_run_leaves_the_old_file_alone(small, tmp_path, monkeypatch):
    def interrupt(path, *rest):
        path.write_bytes(b"half")
        raise KeyboardInterrupt

    path = tmp_path / "a.fits"
    path.write_bytes(b"old")
    with pytest.raises(FileExistsError):
        ub.detrend_cube(small, path, **SMALL)
    monkeypatch.setattr(workflow, "write_cube", interrupt)
    with pytest.raises(KeyboardInterrupt):
        ub.detrend_cube(small, path, region=np.s_[:2, :2], overwrite=True, **SMALL)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"region": np.s_[:21, :]}, "within the 20×24 cutout"),
        ({"region": np.s_[-3:, :]}, "region must be"),
        ({"region": np.s_[4:4, :]}, "region must be"),
        ({"region": np.s_[::2, :]}, "region must be"),
        ({"region": (0, 5, 0, 5)}, "region must be"),
        ({"region": np.ones((20, 24), bool)}, "region must be"),
        ({"mode": "quick"}, "fast, exact"),
        ({"n_predictors": 456}, "n_predictors<=455"),
        ({"exclusion": 30}, "no usable pixel"),
        ({"lambda_l": -1}, "lambda_l must be"),
        ({"signal": ub.Aperiodic()}, "mode='exact'"),
        ({"signal": ub.Harmonics(2.0)}, "mode='exact'"),
        ({"signal": ub.QuasiPeriodic()}, "mode='exact'"),
        ({"n_predictors": 300, "lambda_l": 0}, "do not determine"),
        ({"path": "a.fits.gz"}, "must end in .fits"),
    ],
)
def test_bad_options_get_one_line_and_no_file(small, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match=message) as caught:
        ub.detrend_cube(small, **{"path": "a.fits"} | SMALL | options)
    assert "\n" not in str(caught.value)
    assert not list(tmp_path.iterdir())


def test_nothing_to_fit_is_refused(run, small):
    flux = small.flux.copy()
    flux[:, :2] = np.nan
    with pytest.raises(ValueError, match="every pixel of the region"):
        run(ub.Cutout(small.time, flux), region=np.s_[:2, :], **SMALL)
    with pytest.raises(ValueError, match="only 0 cadences"):
        run(small, cadence_mask=np.zeros(len(flux), bool), **SMALL)


def test_settings_that_remove_a_rise_say_how_much_of_it_stays(tmp_path):
    cutout = ub.simulate(size=25, duration=7, seed=1).cutout
    rise, options = cutout.time - cutout.time.mean(), {"n_predictors": 64, "sections": 30}
    flux = cutout.flux.copy()
    flux[:, 12, 12] += rise
    fluxes, options["region"] = [], np.s_[12:13, 12:13]
    for name, pixels in ("a", cutout.flux), ("b", flux):
        with pytest.warns(ub.ReliabilityWarning, match=r"Field\(pixels\).search") as caught:
            path = ub.detrend_cube(
                ub.Cutout(cutout.time, pixels), tmp_path / f"{name}.fits", **options
            )
        fluxes.append(fits.getdata(path, "FLUX")[:, 0, 0])
    stated = int(re.search(r"(\d+)%", str(caught[0].message))[1])
    assert stated == pytest.approx(100 * np.polyfit(rise, fluxes[1] - fluxes[0], 1)[0], abs=3)
    with warnings.catch_warnings(action="error"):
        ub.detrend_cube(cutout, tmp_path / "c.fits", signal=ub.Polynomial(3), **options)
