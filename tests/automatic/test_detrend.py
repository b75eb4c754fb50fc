import numpy as np
import pytest

import unpopular_bayes as ub
from tests import stamps

pytestmark = pytest.mark.filterwarnings("ignore::unpopular_bayes.ReliabilityWarning")


def errors(fit, truth):
    """The RMS error in units of the noise, and the spread of error / flux_err."""
    lc = fit.lightcurve
    error = lc.flux - truth - np.mean(lc.flux - truth)
    return error.std() / np.median(lc.noise), (error / lc.flux_err).std()


@pytest.mark.parametrize(
    ("source", "kinds"),
    [
        (None, {"constant"}),
        ("supernova", {"outburst", "aperiodic"}),
        ("rotator", {"quasi-periodic"}),
        ("transit", {"constant"}),
        ("flare", {"constant"}),
    ],
)
def test_simulated_sources_come_back_with_true_errors(source, kinds):
    simulation = ub.simulate(source, size=31, seed=3)
    fit = ub.detrend(simulation.cutout)
    truth = simulation.truth(fit.aperture)
    rms, spread = errors(fit, truth)
    assert rms < 2 and 0.75 < spread < 1.3 and not fit.warnings
    assert fit.choices["signal"].value in kinds
    if source:
        assert np.polyfit(truth, fit.lightcurve.flux, 1)[0] == pytest.approx(1, abs=0.05)
    if source == "rotator":
        assert abs(fit.period - 3.7) < 3 * fit.period_err < 0.15
    else:
        assert fit.period is None
    if source in ("transit", "flare"):
        strong = np.abs(truth - np.median(truth)) > 6 * fit.lightcurve.noise
        assert strong.any() and not fit.cadence_mask[strong].any()
        assert fit.cadence_mask.mean() > 0.9


@pytest.mark.parametrize(
    ("name", "centre", "kind"),
    [
        ("s2", (11, 5), "rotator 8-14 d"),
        ("s7", (2, 4), "supernova"),
        ("s1", (7, 5), "rotator 0.3-0.8 d"),
        ("s2", (12, 7), "binary"),
    ],
)
def test_signals_injected_into_real_pixels_beat_the_papers_method(real_data, name, centre, kind):
    clean = stamps.read_stamp(real_data, name)
    floor = stamps.paper_flux(clean, centre).std()
    truth = 10 * floor * stamps.random_signal(kind, clean.time, np.random.default_rng(0))
    cutout = stamps.inject(clean, centre, truth)
    fit = ub.detrend(cutout, aperture=stamps.square(cutout, centre), exclusion=3)
    error = (fit.lightcurve.flux - truth).std()
    assert error < 1.7 * floor and error < (stamps.paper_flux(cutout, centre) - truth).std()
    assert 0.7 < errors(fit, truth)[1] < 1.3


def test_the_band_widens_where_a_rise_hides_in_a_gap(real_data):
    clean = stamps.read_stamp(real_data, "s8")
    truth = 25 / (1 + np.exp(1532 - clean.time))
    fit = ub.detrend(stamps.inject(clean, (4, 8), truth), exclusion=3)
    assert errors(fit, truth)[1] < 2
    after = clean.time > 1532
    draws = fit.lightcurve.draws(500)
    step = draws[:, after].mean(axis=1) - draws[:, ~after].mean(axis=1)
    assert step.std() > 10 * np.median(fit.lightcurve.noise) / np.sqrt(after.sum())
    assert abs(step.mean() - truth[after].mean() + truth[~after].mean()) < 3 * step.std()


@pytest.mark.parametrize("days", [0.5, 2.0])
def test_a_long_eclipse_in_scattered_light_is_kept(real_data, days):
    clean = stamps.read_stamp(real_data, "s2")
    inside = np.abs(clean.time - 1366.3) < days / 2
    flux = ub.detrend(stamps.inject(clean, (10, 6), -30.0 * inside)).lightcurve.flux
    assert flux[~inside].mean() - flux[inside].mean() == pytest.approx(30, rel=0.15)


@pytest.mark.parametrize(
    ("magnitude", "options", "message"),
    [
        (9, {}, "far outshines"),
        (12, {"n_predictors": 2}, "too few to tell"),
        (12, {"lambda_l": 10.0}, "lambda_l is too large"),
    ],
)
def test_what_spoils_the_curve_is_reported(magnitude, options, message):
    cutout = ub.simulate(size=21, seed=3, magnitude=magnitude).cutout
    with pytest.warns(ub.ReliabilityWarning) as caught:
        ub.detrend(cutout, **options)
    assert any(message in str(warning.message) for warning in caught)


def test_a_cube_without_noise_is_fitted():
    time = 1400 + np.arange(400) / 48
    star = np.exp(-((np.indices((21, 21)) - 10) ** 2).sum(axis=0) / 1.28)
    sky, wave = 100 + 20 * np.exp((time[0] - time) / 2), 50 * np.sin(6 * time)
    cube = sky[:, None, None] + (1000 + wave)[:, None, None] * star / star.sum()
    assert (ub.detrend(ub.Cutout(time, cube), aperture=7).lightcurve.flux - wave).std() < 0.5


@pytest.fixture(scope="module")
def short():
    return ub.simulate("transit", size=21, duration=8).cutout


def test_every_choice_can_be_pinned(short):
    mask = short.time > short.time[30]
    options = {"exclusion": 4, "n_predictors": 50, "lambda_l": 1e-4, "lambda_p": 2.0}
    fit = ub.detrend(
        short,
        aperture=5,
        signal=ub.Polynomial(2),
        sections=12,
        cadence_mask=mask,
        **options,
    )
    assert options.items() <= fit.settings.items()
    assert fit.aperture.sum() == 25 and fit.predictors.shape == (1, 50, 2)
    assert np.abs(fit.predictors - 10).max(axis=2).min() == 7
    assert fit.hyperparameters["lambda_l"] == 1e-4 and fit.hyperparameters["lambda_p"] == 2
    assert fit.weights["polynomial"].shape == (1, 12, 2)
    assert not fit.cadence_mask[:31].any() and fit.choices["events"].value[31:].any()
    assert np.isfinite(fit.lightcurve.flux).all()
    np.testing.assert_allclose(fit.total.raw, short.flux[:, fit.aperture].sum(axis=1), rtol=1e-6)


def test_masking_of_events_can_be_switched_off_and_results_repeat(short):
    first, again = (ub.detrend(short, signal=ub.Aperiodic(), mask_events=False) for _ in range(2))
    assert first.cadence_mask.all()
    np.testing.assert_array_equal(first.lightcurve.draws(2), again.lightcurve.draws(2))


def test_missing_values_stay_where_they_are(short):
    flux = short.flux.copy()
    flux[[7, 200], 10, 10] = flux[[9, 100], 1, 1] = flux[:, 0, :] = np.nan
    lc = ub.detrend(ub.Cutout(short.time, flux)).lightcurve
    assert np.flatnonzero(np.isnan(lc.draws(1)[0] + lc.flux_err)).tolist() == [7, 200]


def test_cutouts_too_small_are_refused(short):
    with pytest.raises(ValueError, match="too few to predict from"):
        ub.detrend(ub.Cutout(short.time, short.flux[:, 8:13, 8:13]))
    with pytest.raises(ValueError, match="only 5 cadences"):
        ub.detrend(ub.Cutout(short.time[:5], short.flux[:5]))


def test_a_sum_cannot_be_split_into_pixels(short):
    with pytest.raises(ValueError, match="use CPM"):
        ub.detrend(short, aperture=3).extract(pixels=1)
