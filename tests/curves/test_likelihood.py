"""`log_likelihood`, against a dense Gaussian and against injected truths."""

import jax
import numpy as np
import pytest
from astropy import units as u
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.stats import Covariance, multivariate_normal

import unpopular_bayes as ub
from tests.curves.synthetic import observe, smooth_modes, times
from tests.released.test_files_0_1_0 import FOLDER

pytestmark = pytest.mark.filterwarnings("ignore::unpopular_bayes.ReliabilityWarning")
WIDE = 1e4  # the standard deviation of a level that stands in for a flat prior


def dense(flux, model, white, factor):
    covariance = np.diag(white**2) + factor @ factor.T + WIDE**2
    gaussian = multivariate_normal(cov=Covariance.from_cholesky(np.linalg.cholesky(covariance)))
    return gaussian.logpdf(flux - model) + np.log(np.sqrt(2 * np.pi) * WIDE)


@given(
    seed=st.integers(0, 99),
    size=st.integers(2, 60),
    rank=st.integers(0, 70),
    jitter=st.sampled_from([None, 0.0, 0.3, 40.0]),
)
def test_it_is_the_dense_gaussian_with_a_free_level(seed, size, rank, jitter):
    rng = np.random.default_rng(seed)
    factor = rng.normal(0, 2, (size, rank)).astype(np.float32).astype(float)
    white, (flux, model) = rng.uniform(0.5, 2, size), rng.normal(0, 3, (2, size))
    flux[2 : size // 4] = model[2 : size // 4] = np.nan
    error, known = np.hypot(white, np.linalg.norm(factor, axis=1)), np.isfinite(flux)
    lc = ub.LightCurve(np.arange(size), flux, error, modes=factor)
    expected = dense(flux[known], model[known], np.hypot(white, jitter or 0)[known], factor[known])
    assert lc.log_likelihood(model, jitter=jitter) == pytest.approx(expected, abs=1e-3)
    assert lc.log_likelihood(model + 1e6, jitter=jitter) == pytest.approx(expected, abs=1e-3)


@pytest.fixture(scope="module")
def curve():
    time = times(1400, days=6)
    return observe(time, 5e4 + np.sin(time), np.random.default_rng(0), correlated=3, sector=1)


def test_slices_and_bins_have_the_density_of_their_own_covariance(curve):
    factor, model = smooth_modes(curve.time, 3), np.sin(curve.time) + 5e4
    kept = np.flatnonzero(np.arange(len(curve)) % 50 > 20)[::-1]
    expected = dense(curve.flux[kept], model[kept], np.ones(len(kept)), factor[kept])
    assert curve[kept].log_likelihood(model[kept]) == pytest.approx(expected, abs=1e-3)
    mean = np.kron(np.eye(len(curve) // 4), np.full(4, 0.25))
    expected = dense(mean @ curve.flux, mean @ model, np.full(len(mean), 0.5), mean @ factor)
    assert curve.bin(2 * u.hour).log_likelihood(mean @ model) == pytest.approx(expected, abs=1e-3)


def test_each_stitched_sector_has_a_level_of_its_own(curve):
    time = times(1408, days=5)
    later = observe(time, 7e4 + np.sin(time), np.random.default_rng(1), sector=2)
    whole = ub.stitch([curve, later])
    apart = sum(part.log_likelihood(np.sin(part.time)) for part in (curve, later))
    model = np.sin(whole.time) + 30 * (whole.sector == 2)
    assert whole.log_likelihood(model) == pytest.approx(apart, abs=1e-3)


def test_jax_jits_and_differentiates_it_even_in_float32(curve):
    wave = np.sin(curve.time)

    def at(amplitude, jitter):
        return curve.log_likelihood(amplitude * wave, jitter=jitter)

    value, slopes = jax.jit(jax.value_and_grad(at, (0, 1)))(0.7, 0.4)
    steps = (at(0.701, 0.4) - at(0.699, 0.4)) / 2e-3, (at(0.7, 0.401) - at(0.7, 0.399)) / 2e-3
    assert value.dtype == np.float32 and float(value) == pytest.approx(at(0.7, 0.4), abs=1e-3)
    np.testing.assert_allclose(slopes, steps, rtol=2e-3)


def test_a_model_is_checked_and_converted(curve):
    wave = np.sin(curve.time)
    converted = curve.log_likelihood(60 * wave * u.electron / u.min)
    assert converted == pytest.approx(curve.log_likelihood(list(wave)))
    with pytest.raises(ValueError, match="one value for each of the 288 points"):
        curve.log_likelihood(wave[1:])
    with pytest.raises(ValueError, match="model is in %, but the curve is in e-/s"):
        curve.log_likelihood(wave * u.percent)
    with pytest.raises(ValueError, match="no white noise"):
        ub.LightCurve([1, 2], [1, 2], 0).log_likelihood([1, 2])


def test_a_curve_from_detrend_assumes_nothing_about_time_in_any_form(tmp_path):
    simulation = ub.simulate("supernova", size=13, duration=14, magnitude=13, seed=2)
    cutout = simulation.cutout
    # A constant star is a wrong assumption, which changes the curve and not its likelihood.
    free, wrong = (
        ub.detrend(cutout, aperture=3, signal=signal).lightcurve for signal in ("auto", None)
    )
    assert np.std(free.flux - wrong.flux) > 0.5 * np.median(free.noise)
    truth = simulation.truth(3)

    def best(lc, scale=1.0):
        low, middle, high = (lc.log_likelihood(a * truth / scale) for a in (-1, 0, 1))
        return (high - low) / (2 * (2 * middle - low - high)), (2 * middle - low - high) ** -0.5

    value, error = best(free)
    assert abs(value - 1) < 3 * error < 0.15
    assert best(wrong)[0] == pytest.approx(value, abs=0.3 * error)
    free.write(tmp_path / "a.fits")
    assert best(ub.LightCurve.read(tmp_path / "a.fits")) == pytest.approx((value, error))
    relative = free.relative()
    scale = relative.meta["normalization"]["level"]
    assert best(relative, scale) == pytest.approx((value, error), rel=1e-4)


def test_it_works_on_a_released_file():
    lc = ub.LightCurve.read(FOLDER / "stitched.fits")
    flux = np.nan_to_num(lc.flux)
    assert lc.log_likelihood(flux) > lc.log_likelihood(flux + lc.time) > -np.inf


@given(seed=st.integers(0, 99), rank=st.integers(0, 9), jitter=st.sampled_from([None, 0.7]))
def test_residuals_are_what_the_dense_gaussian_leaves_to_the_noise(seed, rank, jitter):
    rng = np.random.default_rng(seed)
    factor = rng.normal(0, 2, (30, rank)).astype(np.float32).astype(float)
    white, (flux, model) = rng.uniform(0.5, 2, 30), rng.normal(0, 3, (2, 30))
    flux[0], error = np.nan, np.hypot(white, np.linalg.norm(factor, axis=1))
    found = ub.LightCurve(np.arange(30), flux, error, modes=factor).residuals(model, jitter=jitter)
    noise = np.diag(np.hypot(white, jitter or 0)[1:] ** 2)
    covariance = noise + factor[1:] @ factor[1:].T + WIDE**2
    expected = noise @ np.linalg.solve(covariance, (flux - model)[1:])
    assert np.isnan(found[0]) and np.allclose(found[1:], expected, atol=1e-4)


def test_a_model_with_nan_is_refused(curve):
    model = np.where(np.arange(len(curve)) == 7, np.nan, 0)
    for call in curve.log_likelihood, curve.residuals, lambda model: curve.plot(model=model):
        with pytest.raises(
            ValueError, match="NaN or infinite at 1 point with a flux, from index 7"
        ):
            call(model)


def test_the_best_transit_of_toi_813_runs_through_its_plotted_points():
    whole = ub.detrend(ub.example()).lightcurve.relative()
    lc = whole[np.abs(whole.time - 1454.66) < 1.1]
    days = lc.time - 1454.66
    shapes = np.array([np.clip((6.64 - 24 * np.abs(days)) / 1.5, 0, 1), days, days**2]) / 1e6
    best = minimize(lambda p: -lc.log_likelihood(p @ shapes), [0, 0, 0], jac="3-point").x @ shapes
    points, line = (drawn.get_ydata() for drawn in lc.plot(model=best).lines)
    assert np.allclose(points - line[np.isfinite(line)], lc.residuals(best))
    for side in days < -0.3, np.abs(days) < 0.3, days > 0.3:
        assert abs(lc.residuals(best)[side].mean()) < 50e-6
    assert 0.8 < np.std(lc.residuals(best) / lc.noise) < 1.2
