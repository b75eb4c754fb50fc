import pickle
import tracemalloc

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import map_coordinates
from scipy.stats import norm

import unpopular_bayes as ub
from unpopular_bayes.arrays import robust_std
from unpopular_bayes.simulator import exposures
from unpopular_bayes.simulator.background import Background
from unpopular_bayes.simulator.optics import PSF, interpolation
from unpopular_bayes.simulator.spacecraft import observe

NAMES = ["supernova", "tde", "rotator", "transit", "eclipsing_binary", "flare"]


def central_sum(cutout):
    row, column = (n // 2 for n in cutout.shape)
    return cutout.flux[:, row - 1 : row + 2, column - 1 : column + 2].sum(axis=(1, 2), dtype=float)


def full_sector(rng):
    return observe(rng, sector=1, cadence=1800, duration=27.4)


def test_the_seed_decides_the_pixels():
    first, again, other = (ub.simulate(seed=n, size=9, duration=2).cutout for n in (3, 3, 4))
    np.testing.assert_array_equal(first.flux, again.flux)
    assert (first.flux[:80] != other.flux[:80]).mean() > 0.99


@pytest.mark.parametrize(("cadence", "frames"), [(1800, 1260), (600, 3780), (200, 11400)])
def test_a_sector_has_the_missions_frames_and_one_gap(cadence, frames):
    cutout = ub.simulate(size=3, cadence=cadence, sector=2).cutout
    steps = np.diff(cutout.time)
    assert len(cutout.time) == pytest.approx(frames, rel=0.01)
    assert np.median(steps) * 86400 == pytest.approx(cadence)
    assert steps[steps > 0.2] == pytest.approx([1], abs=0.1)
    assert cutout.time[[0, -1]] == pytest.approx([1354.1, 1381.5], abs=0.6)


@given(st.integers(1, 30), st.integers(1, 30), st.integers(0, 2**32), st.integers(1, 100))
def test_any_shape_has_its_target_in_the_middle(rows, columns, seed, sector):
    sim = ub.simulate(size=(rows, columns), seed=seed, sector=sector, duration=1, magnitude=8)
    cutout = sim.cutout
    assert cutout.flux.shape == (len(sim.truth(1)), rows, columns)
    assert np.isfinite(cutout.flux).all()
    assert tuple(np.rint(cutout.target)) == (rows // 2, columns // 2)
    assert cutout.median[rows // 2, columns // 2] == pytest.approx(sim.truth(1)[0], rel=0.05)


@pytest.mark.parametrize("name", NAMES)
def test_the_truth_is_what_a_source_adds_to_the_pixels(name):
    sim = ub.simulate(name, size=11, sector=7)
    empty = ub.simulate(size=11, sector=7, magnitude=np.inf)
    added = central_sum(sim.cutout) - central_sum(empty.cutout)
    # What is left is the light that drift and focus move across the aperture's edge.
    np.testing.assert_allclose(added, sim.truth(), rtol=0.02, atol=0.5)
    assert np.ptp(sim.truth()) > 8 * robust_std(np.diff(central_sum(empty.cutout)))


def test_all_pixels_hold_the_flux_of_the_magnitude_and_the_function():
    sim = ub.simulate(lambda time: time - 1000, size=25, magnitude=10.44, duration=2)
    total = sim.truth(np.ones((25, 25), bool))
    np.testing.assert_allclose(total, 10_000 + sim.cutout.time - 1000, rtol=2e-5)
    assert 0.7 < sim.truth(3)[0] / total[0] < 0.9


def test_a_source_is_averaged_over_the_exposure():
    truth = ub.simulate(lambda time: 100 * np.sin(2 * np.pi * 48 * time), size=5).truth()
    assert np.ptp(truth) < 1e-6


def test_parameters_are_used_and_reported():
    sim = ub.simulate("transit", size=5, cadence=200, period=5, depth=0.03, epoch=1330)
    time, truth = sim.cutout.time, sim.truth()
    assert sim.parameters.items() >= {"period": 5, "depth": 0.03, "magnitude": 12}.items()
    assert 1 - truth.min() / truth.max() == pytest.approx(0.03, rel=1e-3)
    offset = np.abs((time[truth < truth.max()] - 1330 + 2.5) % 5 - 2.5)
    assert 2 * offset.max() == pytest.approx(sim.parameters["width"], abs=0.005)


def test_transients_have_a_host_only_on_request():
    assert ub.simulate("supernova").truth()[0] == ub.simulate("tde").truth()[0] == 0
    assert ub.simulate("supernova", magnitude=15.44).truth(99)[0] == pytest.approx(100, rel=1e-4)


def test_one_tidal_disruption_spans_sectors_7_to_13():
    sims = [ub.simulate("tde", sector=n, size=21) for n in range(7, 14)]
    time = np.concatenate([sim.cutout.time for sim in sims])
    flux = np.concatenate([sim.truth(21) for sim in sims])
    assert np.diff(time).min() > 0
    assert np.abs(np.diff(flux) / np.diff(time)).max() < 10
    assert time[flux.argmax()] == pytest.approx(sims[-1].parameters["start_time"] + 40, abs=0.6)


def test_parameters_carry_an_event_into_another_sector():
    first = ub.simulate("supernova")
    later = ub.simulate("supernova", sector=3, **first.parameters).truth()
    assert later[-1] > 0
    assert np.diff(later).max() < 0


def test_the_wcs_finds_the_same_stars_in_a_rolled_sector():
    one, two = (
        ub.simulate(size=size, sector=sector, duration=1, ra=10, dec=20, magnitude=np.inf).cutout
        for size, sector in [(31, 1), ((51, 60), 4)]
    )
    assert two.wcs.world_to_pixel_values(10, 20)[::-1] == pytest.approx(two.target)
    rows, columns = np.indices(one.shape)
    x, y = two.wcs.world_to_pixel_values(*one.wcs.pixel_to_world_values(columns, rows))
    resampled = map_coordinates(two.median, [y, x])
    assert np.corrcoef(resampled.ravel(), one.median.ravel())[0, 1] > 0.9
    assert np.abs(np.diff(x, axis=1)).max() < 0.5


@pytest.mark.parametrize("cadence", [1800, 200])
def test_flux_err_is_the_noise(cadence):
    cutout = ub.simulate(size=15, cadence=cadence).cutout
    faint = cutout.median < np.median(cutout.median)
    pulls = np.diff(cutout.flux, 2, axis=0) / cutout.flux_err[1:-1] / np.sqrt(6)
    assert robust_std(pulls[:, faint]) == pytest.approx(1, abs=0.04)


def test_noise_matches_real_pixels_of_the_same_brightness(real_data):
    table = fits.getdata(next(real_data.glob("tesscut/tess-s0002*")), 1)
    real = np.polyfit(table["FLUX"][300].ravel(), table["FLUX_ERR"][300].ravel() ** 2, 1)
    cutout = ub.simulate(size=15, duration=1).cutout
    np.testing.assert_allclose(cutout.flux_err**2, np.polyval(real, cutout.flux), rtol=0.1)


@pytest.mark.parametrize("seed", range(4))
def test_interpolated_frames_equal_the_psf_integrated_at_each_position(seed):
    rng = np.random.default_rng(seed)
    state, psf, star = full_sector(rng).state, PSF.draw(rng), np.array([4.3, 5.8])
    grid, weights = interpolation(state)
    frames = np.tensordot(weights, psf.render(star[None], np.ones(1), (9, 12), grid), 1)

    def share(axis, count):
        centre = star[axis] + state[:, axis, None, None] + psf.offset[axis]
        gaussian = norm(centre, state[:, 2, None, None] * psf.width[axis])
        pixel = np.arange(count)[:, None]
        return gaussian.cdf(pixel + 0.5) - gaussian.cdf(pixel - 0.5)

    exact = np.einsum("nrk,nck,k->nrc", share(0, 9), share(1, 12), [0.6, 0.32, 0.08])
    assert np.abs(frames - exact).max() < 1e-5 * exact.max()


def test_scattered_light_is_more_than_a_few_fixed_images():
    rng = np.random.default_rng(0)
    light = Background(rng, full_sector(rng), (60, 60)).frames(slice(None, None, 3))
    light = light.reshape(len(light), -1)
    strength = np.linalg.svd(light - light.mean(axis=0), compute_uv=False)
    noise_edge = 0.35 * np.sqrt(light.shape).sum()
    assert (strength > noise_edge).sum() >= 6


def test_neighbours_vary_above_the_noise_but_not_on_the_target(monkeypatch):
    cutout = ub.simulate(size=61, duration=8).cutout
    monkeypatch.setattr(exposures, "variation", lambda seed, time: 0 * time)
    steady = ub.simulate(size=61, duration=8).cutout
    change = (cutout.flux - steady.flux).std(axis=0) / cutout.flux_err.mean(axis=0)
    assert 5 < (change > 1).sum() < 0.1 * change.size
    assert change[29:32, 29:32].max() < 0.01


@pytest.mark.filterwarnings("ignore:.*datfix")
@pytest.mark.parametrize("name", ["sim.fits", "sim.fits.gz"])
def test_the_file_holds_the_cutout_and_the_flagged_frames(tmp_path, name):
    sim = ub.simulate("flare", size=(7, 10), sector=3)
    path, cutout = sim.write(tmp_path / name), sim.cutout
    with fits.open(path) as units:
        units.verify("exception")
        assert all(unit.header["SIMDATA"] for unit in units)
        assert 5 < np.count_nonzero(units[1].data["QUALITY"]) < 20
        np.testing.assert_array_equal(units[1].data["FLUX"][cutout.source_index], cutout.flux)
        assert WCS(units[2].header).world_to_pixel_values(90, -66.5) == pytest.approx(
            cutout.target[::-1]
        )
    back = ub.read(path)
    for field in "time", "flux", "flux_err", "sector", "camera", "ccd", "origin":
        np.testing.assert_array_equal(getattr(back, field), getattr(cutout, field))
    assert back.target == pytest.approx(cutout.target)
    with pytest.raises(FileExistsError):
        sim.write(path)
    assert ub.read(ub.simulate(size=3).write(path, overwrite=True)).shape == (3, 3)


def test_the_file_is_laid_out_like_a_real_one(tmp_path, real_data):
    path = ub.simulate(size=(15, 10), duration=1).write(tmp_path / "sim.fits")
    with fits.open(path) as ours, fits.open(next(real_data.glob("tesscut/*s0002*"))) as real:
        assert [unit.name for unit in ours] == [unit.name for unit in real]
        assert ours[1].data.dtype == real[1].data.dtype
        for mine, theirs in zip(ours, real, strict=True):
            assert set(mine.header) - set(theirs.header) == {"SIMULATR", "SIMVER", "SIMSEED"}


@pytest.mark.filterwarnings("ignore:.*datfix")
def test_lightkurve_opens_the_file(tmp_path):
    lightkurve = pytest.importorskip("lightkurve")
    sim = ub.simulate(size=(7, 10), sector=3)
    pixels, cutout = lightkurve.read(sim.write(tmp_path / "sim.fits")), sim.cutout
    np.testing.assert_array_equal(pixels.time.btjd, cutout.time)
    np.testing.assert_array_equal(pixels.flux.value, cutout.flux)
    assert (pixels.sector, pixels.row, pixels.column) == (3, *cutout.origin)
    assert pixels.wcs.world_to_pixel_values(90, -66.5) == pytest.approx(cutout.target[::-1])


def test_writing_takes_no_more_memory_for_more_frames(tmp_path):
    def peak(cadence):
        sim = ub.simulate(size=50, cadence=cadence)
        tracemalloc.start()
        sim.write(tmp_path / "sim.fits", overwrite=True)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    few = peak(1800)
    assert peak(600) < 1.2 * few
    (tmp_path / "sim.fits").unlink()


def test_a_simulation_is_immutable_and_picklable():
    sim = ub.simulate(lambda time: time, size=5, duration=1)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(sim)).cutout.flux, sim.cutout.flux)
    sim.parameters["magnitude"] = 3
    assert "magnitude=12" in repr(sim)
    with pytest.raises(AttributeError):
        sim.cutout = None


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("nova", {}, "one of supernova"),
        ("transit", {"amplitude": 1}, "transit takes .*depth"),
        (None, {"period": 1}, "only a named source"),
        ("rotator", {"period": 0}, "above 0"),
        ("rotator", {"period": "3"}, "finite number"),
        ("transit", {"depth": 2}, "flux falls"),
        ("transit", {"period": 0.2}, "smaller width"),
        ("transit", {"ingress": 0.6}, "below 0.5"),
        (lambda time: time[:3], {}, "one flux for each time"),
        (lambda time: time * np.nan, {}, "finite fluxes"),
        (None, {"magnitude": np.nan}, "magnitude"),
        (None, {"size": 0}, "size"),
        (None, {"size": (3, 3, 3)}, "rows, columns"),
        (None, {"seed": None}, "seed"),
        (None, {"sector": 1.5}, "sector"),
        (None, {"cadence": 0.02}, "seconds"),
        (None, {"duration": 0.01}, "fewer than"),
        (None, {"dec": 91}, "dec"),
    ],
)
def test_bad_options_are_refused(source, options, message):
    with pytest.raises(ValueError, match=message):
        ub.simulate(source, **options)


@pytest.mark.parametrize("aperture", [2, -1, 7, True, np.ones((5, 5)), np.ones((3, 3), bool)])
def test_bad_apertures_are_refused(aperture):
    with pytest.raises(ValueError, match="odd integer"):
        ub.simulate(size=5).truth(aperture)


def test_charge_bleeds_evenly_along_a_column_and_is_kept():
    column = np.zeros((2, 11))
    column[0, 5], column[1, 1] = 4e5, 8e5
    bled = exposures.bleed(column) / 1e5
    assert bled[0].tolist() == [0, 0, 0, 0.5, 1, 1, 1, 0.5, 0, 0, 0]
    assert bled[1].tolist() == [1, 1, 1, 1, 1, 0.5, 0, 0, 0, 0, 0]  # the rest runs off the end


def test_a_saturated_star_keeps_its_light_in_its_columns():
    simulation = ub.simulate(magnitude=5, size=(41, 15), duration=1)
    cutout, everything = simulation.cutout, np.ones((41, 15), bool)
    full = cutout.median > 0.99e5
    assert cutout.median.max() < 1.001e5 and cutout.usable.all()
    assert full.sum(axis=0).max() > 6 and full.any(axis=0).sum() <= 3
    total = (cutout.median - cutout.sky).sum()
    assert total == pytest.approx(simulation.truth(everything).mean(), rel=0.02)


def test_aberration_makes_the_psf_slanted_but_keeps_its_light_and_centre():
    offsets = np.indices((21, 21)).reshape(2, -1) - 10
    tilts = []
    for aberration in (0, 1):
        psf = PSF.draw(np.random.default_rng(0), aberration)
        image = psf.render(np.array([[10.0, 10.0]]), np.ones(1), (21, 21))[0]
        assert image.sum() == pytest.approx(1, abs=1e-3)
        assert np.abs(offsets @ image.ravel()).max() < 0.01
        tilts.append(abs(offsets[0] * offsets[1] @ image.ravel()))
    assert tilts[0] < 0.02 and tilts[1] > 0.08
    with pytest.raises(ValueError, match="aberration must be a number from 0 to 1"):
        ub.simulate(aberration=2)


def test_a_double_sector_is_de_trended_as_well_as_any():
    simulation = ub.simulate("rotator", size=11, duration=55, cadence=3600)
    fit = ub.detrend(simulation.cutout)
    assert np.ptp(fit.time) > 54 and fit.period == pytest.approx(3.7, rel=0.02)
    error = fit.total.flux - simulation.truth(fit.aperture)
    assert 0.7 < np.std((error - error.mean()) / fit.total.flux_err) < 1.4
