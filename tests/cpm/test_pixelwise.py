import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import unpopular_bayes as ub
from tests.paper import paper_detrend
from tests.stamps import FILES, SMALL, read_stamp, square

pytestmark = pytest.mark.filterwarnings("ignore::unpopular_bayes.ReliabilityWarning")

CUBIC = {**SMALL, "signal": ub.Polynomial(3)}
AUTHORS = {
    "cubic": (CUBIC, {"sections": 126}),
    "offset_only": (SMALL, {"lambda_l": 1, "sections": 150}),
    "cosine": (
        {**CUBIC, "n_predictors": 48, "exclusion": 2, "predictors": "cosine"},
        {"lambda_l": 0.1, "sections": 50},
    ),
    "masked": (CUBIC, {"sections": 126}),
    "cross_k2": (
        {"n_predictors": 32, "exclusion": 1, "zone": "cross", "signal": ub.Polynomial(1)},
        {"lambda_p": 1, "sections": 2},
    ),
    "background": ({"n_predictors": 24, "exclusion": 3}, {"sections": 100}),
}
QUIET = {"s2": (10, 6), "s7": (2, 4), "s8": (8, 8), "s1": (8, 4)}


@pytest.fixture(scope="module")
def cutout():
    return ub.simulate(size=17, duration=5).cutout


def altered(cutout, change, errors=None):
    flux = cutout.flux.copy()
    change(flux)
    return ub.Cutout(cutout.time, flux, errors)


@pytest.mark.parametrize("column", AUTHORS)
def test_the_authors_curves_are_reproduced(real_data, column):
    table = np.genfromtxt(real_data / "expected/s0002_aperture_flux.csv", delimiter=",", names=True)
    cutout, centre = read_stamp(real_data, "s2"), (10, 6)
    model, options = AUTHORS[column]
    if column == "background":
        cutout, centre = cutout.subtract_background(30), (3, 2)
    if column == "masked":
        options = {**options, "cadence_mask": np.abs(cutout.file_time - 1360.5) >= 0.5}
    lc = ub.CPM(cutout, aperture=square(cutout, centre), **model).fit(**options).lightcurve
    np.testing.assert_allclose(lc.file_time, table["time"], rtol=0, atol=1e-7)
    assert np.abs(lc.flux - table[column]).max() < 1e-4 * table[column].std()


@given(
    seed=st.integers(0, 999),
    degree=st.integers(0, 4),
    lambda_l=st.sampled_from([0, 1e-4, 0.01, 10]),
    lambda_p=st.sampled_from([0, 0.01, 10]),
    sections=st.sampled_from([2, 3, 7, 50, "all"]),
)
def test_the_fit_is_a_plain_solve_per_section(cutout, seed, degree, lambda_l, lambda_p, sections):
    rng = np.random.default_rng(seed)
    aperture = np.zeros(cutout.shape, dtype=bool)
    aperture[tuple(rng.integers(17, size=(2, 2)))] = True
    options = {
        "lambda_l": lambda_l,
        "lambda_p": lambda_p,
        "sections": len(cutout.time) if sections == "all" else sections,
        "cadence_mask": rng.random(len(cutout.time)) < 0.9,
    }
    shape = {"n_predictors": int(rng.integers(1, 50)), "exclusion": int(rng.integers(4))}
    signal = ub.Polynomial(degree) if degree else None
    fit = ub.CPM(cutout, aperture=aperture, signal=signal, **shape).fit(**options)
    expected = paper_detrend(cutout, aperture, degree=degree, **shape, **options)
    assert np.abs(fit.pixels.flux - expected).max() < 1e-5 * expected.std(axis=1).min()


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("method", ["fit", "optimize"])
def test_error_bars_match_the_scatter_of_quiet_real_apertures(real_data, name, method):
    cutout = read_stamp(real_data, name)
    model = ub.CPM(cutout, aperture=square(cutout, QUIET[name]), **SMALL)
    fit = getattr(model, method)()
    lc = fit.lightcurve
    assert 0.85 < ((lc.flux - lc.flux.mean()) / lc.flux_err).std() < 1.15
    assert not any("white" in warning or "target" in warning for warning in fit.warnings)


def test_a_cubic_that_takes_over_the_drift_is_reported(real_data):
    for name, centre, astray in (("s8", (4, 8), True), ("s2", (10, 6), False)):
        cutout = read_stamp(real_data, name)
        fit = ub.CPM(cutout, aperture=square(cutout, centre), **CUBIC).fit()
        lc = fit.lightcurve
        assert (((lc.flux - lc.flux.mean()) / lc.flux_err).std() > 1.3) == astray
        assert ("systematics_in_trend" in fit.flags) == astray


def test_the_default_sections_last_five_hours(cutout):
    assert ub.CPM(cutout, **SMALL).fit().settings["sections"] == round(len(cutout.time) / 10)


def test_regressors_are_removed_as_far_as_their_own_lambda_allows(cutout):
    wave = np.sin(40 * cutout.time)
    wavy = altered(cutout, lambda flux: np.add(flux[:, 8, 8], 30 * wave, out=flux[:, 8, 8]))
    model = ub.CPM(wavy, regressors=wave, n_predictors=16)
    left = [np.polyfit(wave, model.fit(lambda_r=r).lightcurve.flux, 1)[0] for r in (0, 1e9)]
    np.testing.assert_allclose(left, [0, 30], atol=3)
    assert abs(np.polyfit(wave, model.optimize().lightcurve.flux, 1)[0]) < 3


def test_missing_values_spread_nowhere(cutout):
    clean = ub.CPM(cutout, **SMALL).fit()
    row, column = clean.predictors[0, 0]

    def punch(flux):
        flux[[20, 21, 90], 8, 8] = flux[[50, 130], row, column] = np.nan

    fit = ub.CPM(altered(cutout, punch), **SMALL).fit()
    assert np.argwhere(np.isnan(fit.pixels.flux)).tolist() == [[4, 20], [4, 21], [4, 90]]
    lc = fit.lightcurve
    for values in (lc.flux, lc.flux_err, lc.draws(3).sum(axis=0)):
        assert np.flatnonzero(~np.isfinite(values)).tolist() == [20, 21, 90]
    assert np.nanstd(lc.flux - clean.lightcurve.flux) < 0.4 * clean.lightcurve.flux.std()


@pytest.mark.parametrize("value", [np.nan, 0.0])
def test_dead_pixels_are_never_predictors_and_are_named_in_the_aperture(cutout, value):
    edge = altered(cutout, lambda flux: flux[:, :, :4].fill(value))
    assert ub.CPM(edge, n_predictors=150, exclusion=3).fit().predictors[..., 1].min() == 4
    with pytest.raises(ValueError, match=r"3 of the aperture's 9 pixels.*CCD's edge"):
        ub.CPM(edge, aperture=square(edge, (8, 4)), **SMALL)


@pytest.mark.parametrize("value", [0.0, -1.0, np.nan])
def test_invalid_flux_err_leaves_the_noise_to_the_residuals(cutout, value):
    broken = ub.Cutout(cutout.time, cutout.flux, np.full(cutout.flux.shape, value))
    fit = ub.CPM(broken, weighted=True, **SMALL).fit()
    assert any("no valid FLUX_ERR" in warning for warning in fit.warnings)
    assert np.median(fit.lightcurve.flux_err) == pytest.approx(fit.lightcurve.flux.std(), rel=0.2)


def test_medians_at_and_below_zero_give_a_sound_curve():
    simulation = ub.simulate("flare", size=17, magnitude=14)
    cutout = simulation.cutout
    bare = ub.Cutout(cutout.time, cutout.flux - cutout.median.round(1) - 0.05)
    errors = [
        (ub.CPM(c, **SMALL).fit().total.flux - simulation.truth()).std() for c in (cutout, bare)
    ]
    assert errors[1] < 1.4 * errors[0]


def test_a_mask_may_cover_the_frames_that_were_dropped(cutout):
    given = np.arange(cutout.meta["n_frames"]) % 5 > 0
    assert len(given) > len(cutout.time)
    fit = ub.CPM(cutout, **SMALL).fit(cadence_mask=given)
    np.testing.assert_array_equal(fit.cadence_mask, given[cutout.source_index])


@pytest.mark.parametrize("method", ["fit", "optimize"])
def test_a_missing_signal_model_is_reported(method):
    model = ub.CPM(ub.simulate("rotator", size=17).cutout, **SMALL)
    with pytest.warns(ub.ReliabilityWarning, match="far from white.*cannot be trusted"):
        fit = getattr(model, method)()
    assert any("far from white" in warning for warning in fit.lightcurve.meta["warnings"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sections": 1}, "from 2 to"),
        ({"sections": 10**6}, "from 2 to"),
        ({"sections": 2.5}, "whole number"),
        ({"lambda_l": -1}, "lambda_l must be zero or a positive"),
        ({"lambda_p": np.nan}, "lambda_p must be"),
        ({"lambda_l": None}, "optimize infers"),
        ({"lambda_l": [1, 2]}, "each of the 9 pixels"),
        ({"cadence_mask": [True] * 3}, "one row for each cadence"),
    ],
)
def test_bad_options_are_refused(cutout, options, message):
    with pytest.raises(ValueError, match=message):
        ub.CPM(cutout, **SMALL).fit(**options)


def test_undetermined_weights_are_refused(cutout):
    model, index = ub.CPM(cutout, **SMALL), np.arange(len(cutout.time))
    with pytest.raises(ValueError, match="only 0 cadences"):
        model.fit(cadence_mask=index < 0)
    with pytest.raises(ValueError, match="do not determine the weights"):
        model.fit(lambda_l=0, cadence_mask=index < 40)
    with pytest.raises(ValueError, match="do not determine the weights"):
        model.fit(sections=2, cadence_mask=index < 100)


def test_models_and_fits_are_immutable_and_pickle(cutout):
    model = ub.CPM(cutout, **CUBIC)
    fit = model.fit()
    for thing in (model, fit):
        with pytest.raises(AttributeError):
            thing.aperture = 5
    for array in (fit.aperture, fit.pixels.flux, fit.total.trend, fit.weights["offset"]):
        assert not array.flags.writeable
    for again in (pickle.loads(pickle.dumps(model)).fit(), pickle.loads(pickle.dumps(fit))):
        np.testing.assert_array_equal(again.lightcurve.draws(2), fit.lightcurve.draws(2))
