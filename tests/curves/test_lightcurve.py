import json
import pickle
import weakref

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import unpopular_bayes as ub
from tests.curves.synthetic import observe, times


def star(**meta):
    time = times(1400.0, 5)
    return observe(time, 1500.0, np.random.default_rng(0), sector=4, meta=meta)


def test_draws_have_the_stated_covariance():
    modes = np.random.default_rng(1).normal(size=(6, 3))
    independent = np.arange(6.0) / 2
    error = np.sqrt(np.sum(modes**2, axis=1) + independent)
    curve = ub.LightCurve(
        np.arange(6), np.arange(6) * 10, np.hypot(error, 2), systematics_err=error, modes=modes
    )
    draws = curve.draws(40_000, seed=3)
    assert_allclose(np.cov(draws.T), modes @ modes.T + np.diag(independent), atol=0.15)
    assert_allclose(draws.mean(axis=0), curve.flux, atol=0.05)
    assert_allclose(curve.noise, 2)
    assert_array_equal(curve.draws(2, seed=1), curve.draws(2, seed=1))
    assert (curve.draws(2, seed=1) != curve.draws(2, seed=2)).all()


def test_costly_modes_are_computed_late_once_and_released():
    calls = []

    def compute():
        calls.append(1)
        return np.full((500, 1), 0.5)

    curve = ub.LightCurve(
        np.arange(500) / 48, np.full(500, 99), 1, systematics_err=0.5, modes=compute
    )
    alive = weakref.ref(compute)
    del compute
    relative = curve.relative()
    curve.cdpp(), curve.magnitudes(), repr(curve), curve.to_timeseries()
    assert not calls
    copy = pickle.loads(pickle.dumps(curve))
    assert_allclose(relative.draws(3) * 99, copy.draws(3), atol=1e-3)
    assert calls == [1]
    assert alive() is None


def test_nothing_can_be_changed_even_after_pickling():
    original = star(settings={"aperture": np.eye(2, dtype=bool)}, warnings=["w"])
    for curve in (original, pickle.loads(pickle.dumps(original))):
        assert json.loads(json.dumps(curve.meta))["settings"]["aperture"][0] == [True, False]
        with pytest.raises(ValueError, match="read-only"):
            curve.flux[0] = 0
        with pytest.raises(AttributeError, match="immutable"):
            curve.flux = None
        with pytest.raises(TypeError, match="read-only"):
            curve.meta["settings"]["x"] = 1
        with pytest.raises(TypeError, match="read-only"):
            curve.meta["warnings"].append("x")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time": []}, "time must have shape"),
        ({"time": [0, np.nan, 2]}, "time must be finite"),
        ({"flux": [1, 2]}, "flux must have shape"),
        ({"flux_err": -1}, "negative"),
        ({"systematics_err": 2}, "at least as large"),
        ({"sector": 1.5}, "whole number"),
        ({"modes": np.zeros((2, 1))}, r"shape \(3, R\)"),
        ({"modes": np.full((3, 1), np.nan)}, "finite"),
        ({"meta": {"a": {"b": object()}}}, r"meta\['a'\]\['b'\]"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        ub.LightCurve(**{"time": [0, 1, 2], "flux": [1, 2, 3], "flux_err": 1, **change})


def test_relative_depth_is_not_diluted_by_the_sky():
    flux = np.where(np.arange(100) < 10, 990.0, 1000.0) + 3000
    curve = ub.LightCurve(np.arange(100), flux, 2, systematics=5, meta={"sky": 3000}).relative()
    assert_allclose(curve.flux[[0, -1]], [0.99, 1])
    assert_allclose(curve.flux_err, 0.002)
    assert_allclose(curve.flux[-1] + curve.systematics[-1], 1.005)
    assert curve.unit == "relative"
    assert_array_equal(curve.relative().flux, curve.flux)


def test_relative_doubts_a_faint_star_and_refuses_empty_sky():
    with pytest.warns(ub.ReliabilityWarning, match="sky in the aperture is uncertain"):
        assert star(sky=1420).relative().meta["warnings"]
    for sky in (1495, 1600):
        with pytest.raises(ValueError, match="clearly above the sky"):
            star(sky=sky).relative()


def test_magnitudes():
    curve = ub.LightCurve([0, 1, 2], [15_100, 250, 90], 1.5, meta={"sky": 100})
    magnitude, error = curve.magnitudes()
    assert_allclose(magnitude, [10, 15, np.nan], atol=1e-3)
    assert_allclose(error[1], 2.5 * np.log10(150.75 / 149.25), rtol=1e-4)
    assert_allclose(curve.magnitudes(zero_point=21.44)[0], magnitude + 1)
    with pytest.raises(ValueError, match="e-/s"):
        curve.relative().magnitudes()


def test_missing_cadences_stay_where_they_are():
    clean = star()
    missing = np.arange(len(clean)) % 50 == 7
    flux, error = (np.where(missing, np.nan, values) for values in (clean.flux, clean.flux_err))
    modes = np.where(missing, 0, 0.3)[:, None]
    curve = ub.LightCurve(clean.time, flux, error, systematics_err=error / 2, modes=modes)
    for values in (*curve.draws(2), curve.relative().flux, *curve.magnitudes(), curve.noise):
        assert_array_equal(np.isnan(values), missing)
    assert curve.cdpp() == pytest.approx(clean.cdpp(), rel=0.1)
    assert "nan" not in repr(curve)


@pytest.mark.filterwarnings("ignore:.*oktopus")
def test_conversions_keep_times_and_units():
    curve = star(object="x")
    for table in (curve.to_timeseries(), curve.to_lightkurve()):
        assert_allclose(table.time.tdb.jd, curve.time + 2457000, rtol=0, atol=1e-8)
        assert_array_equal(table["flux_err"].to_value("electron / s"), curve.flux_err)
    assert curve.to_lightkurve().sector == 4
    assert curve.relative().to_timeseries()["flux"].unit == ""


def test_the_notebook_repr_escapes_text():
    page = star(object="<script>", warnings=["<img>"])._repr_html_()
    assert "&lt;script&gt;" in page
    assert "&lt;img&gt;" in page
    assert "<script" not in page


def test_draws_with_noise_spread_as_flux_err():
    tilt = np.linspace(-4, 4, 50)
    lc = ub.LightCurve(
        np.arange(50.0),
        np.zeros(50),
        np.hypot(3, tilt),
        systematics_err=abs(tilt),
        modes=tilt[:, None],
    )
    expected = np.outer(tilt, tilt) + 9 * np.eye(50)
    np.testing.assert_allclose(np.cov(lc.draws(20000, noise=True).T), expected, atol=0.8)
