import pickle

import numpy as np
import pytest

import unpopular_bayes as ub
from tests.stamps import SMALL

pytestmark = pytest.mark.filterwarnings("ignore::unpopular_bayes.ReliabilityWarning")


@pytest.fixture(scope="module")
def fit():
    cutout = ub.simulate("supernova", size=17, duration=8).cutout
    return ub.CPM(cutout, signal=ub.Polynomial(3), **SMALL).fit(sections=20)


def test_the_components_follow_from_the_weights_and_the_predictors(fit):
    cutout, pixel = fit.cutout, 4
    X = (cutout.flux / cutout.median - 1)[:, *fit.predictors[pixel].T]
    powers = (2 * (fit.time - fit.time[0]) / np.ptp(fit.time) - 1)[:, None] ** [1, 2, 3]
    lengths = [len(section) for section in np.array_split(fit.time, 20)]
    w = {k: cutout.median[8, 8] * np.repeat(v[pixel], lengths, 0) for k, v in fit.weights.items()}
    offset = w["offset"][:, 0]
    np.testing.assert_allclose(fit.pixels.offset[pixel], offset, atol=1e-6)
    np.testing.assert_allclose(
        fit.pixels.trend[pixel], np.vecdot(powers, w["polynomial"]), atol=1e-6
    )
    systematics = np.vecdot(X, w["predictors"]) + offset
    np.testing.assert_allclose(fit.pixels.systematics[pixel], systematics, atol=1e-6)
    lc = fit.lightcurve
    np.testing.assert_allclose(lc.flux + lc.systematics, cutout.flux[:, fit.aperture].sum(1), 1e-6)


def test_a_subset_of_pixels_is_the_fit_of_that_subset(fit):
    subset = fit.aperture & (np.arange(17) != 7)
    alone = ub.CPM(fit.cutout, aperture=subset, signal=ub.Polynomial(3), **SMALL).fit(sections=20)
    lc = fit.extract(pixels=subset)
    np.testing.assert_allclose(lc.flux, alone.lightcurve.flux)
    np.testing.assert_allclose(lc.flux_err, alone.lightcurve.flux_err)
    assert lc.meta["sky"] == pytest.approx(6 * fit.cutout.sky)
    with pytest.raises(ValueError, match="within the fitted aperture"):
        fit.extract(pixels=5)


def test_removing_the_trend_flattens_the_curve_and_keeps_its_level(fit):
    flat = fit.extract(remove_trend=True)
    assert flat.flux.std() < 0.2 * fit.lightcurve.flux.std()
    assert flat.flux.mean() == pytest.approx(fit.lightcurve.flux.mean(), rel=1e-3)


def test_bands_come_at_any_level(fit):
    low, high = fit.total.band(0.6827)
    np.testing.assert_allclose(high - low, 2 * fit.total.systematics_err, rtol=1e-3)
    low, high = fit.pixels.band(0.9973, of="signal")
    np.testing.assert_allclose(high - fit.pixels.signal, 3 * fit.pixels.signal_err, rtol=1e-3)
    with pytest.raises(ValueError, match="below 1"):
        fit.total.band(95)


def test_refitting_without_outliers_restores_the_depth_and_the_sky_does_not_dilute_it():
    simulation = ub.simulate("eclipsing_binary", size=21, magnitude=12.5, ellipsoidal=0, period=4)
    model, truth = ub.CPM(simulation.cutout, **SMALL), simulation.truth()
    first = model.fit()
    second = model.fit(cadence_mask=~first.outliers())
    assert (second.total.flux - truth).std() < 0.6 * (first.total.flux - truth).std()
    depth = np.polyfit(truth / np.median(truth), second.lightcurve.relative().flux, 1)[0]
    assert depth == pytest.approx(1, abs=0.05)


def test_the_summary_escapes_text(fit):
    cutout = ub.Cutout(fit.time, fit.cutout.flux, meta={"warnings": ["<b>odd</b>"]})
    shown = ub.CPM(cutout, **SMALL).fit()
    assert "<b>odd</b>" in repr(shown) and "&lt;b&gt;odd" in shown._repr_html_()


def made_by(method, cutout):
    if method == "detrend":
        return ub.detrend(cutout)
    if method == "detrend with a signal":
        return ub.detrend(cutout, signal=ub.QuasiPeriodic(3.7), sections=5)
    return getattr(ub.CPM(cutout, signal=ub.Polynomial(2), **SMALL), method)()


@pytest.mark.parametrize("looked_at", [False, True])
@pytest.mark.parametrize("method", ["detrend", "detrend with a signal", "fit", "optimize"])
def test_a_fit_pickles_whole(method, looked_at):
    fit = made_by(method, ub.simulate("rotator", size=17, duration=8).cutout)
    if looked_at:
        assert fit.lightcurve is not None and fit.total is not None
    copy = pickle.loads(pickle.dumps(fit))
    assert repr(copy) == repr(fit) and copy.lightcurve.meta == fit.lightcurve.meta
    np.testing.assert_allclose(
        copy.lightcurve.linear_model().flux, fit.lightcurve.linear_model()[0]
    )
    np.testing.assert_allclose(copy.weights["predictors"], fit.weights["predictors"])
    assert str(copy.locate(fit.total.flux)) == str(fit.locate(fit.total.flux))
    assert not (copy.aperture.flags.writeable or copy.total.flux.flags.writeable)


@pytest.mark.parametrize(
    ("stated", "given"), [({}, 7), ({"magnitude": 7}, None), ({}, 11), ({}, None)]
)
def test_a_fit_and_its_curve_have_the_same_flags(stated, given):
    seen = ub.simulate(magnitude=11, size=17, duration=8).cutout
    cutout = ub.Cutout(seen.time, seen.flux, meta=stated)
    for fit in ub.CPM(cutout, magnitude=given, **SMALL).fit(), ub.detrend(cutout, magnitude=given):
        assert ("magnitude_mismatch" in fit.flags) == (7 in (given, stated.get("magnitude")))
        assert fit.lightcurve.meta["flags"] == list(fit.flags)
        assert fit.lightcurve.meta["warnings"] == list(fit.warnings)
