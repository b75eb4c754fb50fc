from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import unpopular_bayes as ub
from tests.plot.drawn import labelled, texts
from unpopular_bayes import plot

pytestmark = pytest.mark.filterwarnings("ignore::unpopular_bayes.ReliabilityWarning")


def test_evidence_shows_each_pixels_peak_and_the_fits_value(fit):
    for ax, name in zip(plot.evidence(fit).axes, ("lambda_l", "lambda_p"), strict=True):
        x, y = labelled(ax, "[7, 9]")
        expected = fit.evidence_grid(**{name: x})[1]
        assert_allclose(y, expected - expected.max(), atol=1e-8)
        wide = fit.evidence_grid(**{name: np.logspace(-10, 6, 65)})[1]
        assert expected.max() > wide.max() - 0.5
        values, heights = labelled(ax, "adopted λ")
        assert_allclose(values, 0.01)
        assert heights[1] == pytest.approx(np.interp(0.01, x, y))
        assert heights.min() > ax.get_ylim()[0]


def test_evidence_of_a_sum_and_without_a_penalty(summed, model):
    x, y = labelled(plot.evidence(summed, "lambda_l").axes[0], "evidence")
    expected = summed.evidence_grid(lambda_l=x)[0]
    assert_allclose(y, expected - expected.max(), atol=1e-6)
    assert x.min() < summed.hyperparameters["lambda_l"][0] < x.max()
    free, nearly = (
        labelled(plot.evidence(model.fit(lambda_p=value), "lambda_l").axes[0], "[7, 8]")
        for value in (0, 1e-9)
    )
    assert_allclose(free, nearly, atol=1e-3)
    with pytest.raises(ValueError, match="one of lambda_l"):
        plot.evidence(summed, "lambda_p")


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_evidence_adds_the_posterior_of_what_was_sampled(fit):
    import arviz

    powers = np.random.default_rng(0).normal([-4, -3, -2], 0.2, (2, 500, 3))
    groups = {"posterior": {"lambda_l": 10**powers}}
    old = arviz.__version__.startswith("0.")
    data = arviz.from_dict(**groups) if old else arviz.from_dict(groups)
    _, _, sampled, pinned = plot.evidence(replace(fit, inference_data=data)).axes
    for patch, mean in zip(sampled.patches, (-4, -3, -2), strict=True):
        density, edges, _ = patch.get_data()
        dex = np.log10(edges)
        assert (density * np.diff(dex)) @ (dex[1:] + dex[:-1]) / 2 == pytest.approx(mean, abs=0.03)
    assert sampled.get_xlim()[0] < 10**-4.5
    assert [text.get_text() for text in pinned.texts] == ["fixed"]


def test_grid_draws_each_fit_with_its_cdpp(model):
    axes = plot.grid(model, lambda_l=[1e-3, 1], lambda_p=[0, 10], sections=20, duration=2).axes
    cdpp = []
    for ax, (lambda_p, lambda_l) in zip(axes, product([0, 10], [1e-3, 1]), strict=True):
        fit = model.fit(lambda_l=lambda_l, lambda_p=lambda_p, sections=20)
        assert_array_equal(ax.lines[0].get_ydata(), fit.lightcurve.flux)
        cdpp.append(fit.lightcurve.cdpp(2))
        assert float(ax.get_title("right").split()[0]) == pytest.approx(cdpp[-1], rel=5e-3)
        assert ax.get_title("right").endswith("*") == bool(fit.warnings)
    bold = [any(x.get_fontweight() == "bold" for x in ax.findobj(type(ax.title))) for ax in axes]
    assert bold == [value == min(cdpp) for value in cdpp]
    assert axes[1].get_xlabel().endswith("= 1") and axes[3].get_ylabel().endswith("= 10")


def test_grid_over_sections_colours_them_and_plots_the_cdpp(model):
    counts = [2, 30, None]
    overview, *panels = plot.grid(model, sections=counts).axes
    curves = [model.fit(sections=k).lightcurve for k in counts]
    assert_allclose(overview.lines[0].get_ydata(), [curve.cdpp() for curve in curves])
    for line, half in zip(panels[0].lines, np.array_split(curves[0].flux, 2), strict=False):
        assert_array_equal(line.get_ydata(), half)
    assert [ax.get_title("left") for ax in panels] == ["$k$ = 2", "$k$ = 30", "$k$ = None"]


def test_grid_without_a_polynomial_or_a_positive_level(sim):
    cutout = ub.Cutout(sim.cutout.time, sim.cutout.flux - 5000)
    plain = ub.CPM(cutout, aperture=1, n_predictors=8)
    words = " ".join(texts(plot.grid(plain)))
    assert "{L}$ = 0.001" in words and "{P}" not in words and "ppm" not in words
    with pytest.raises(ValueError, match="no effect"):
        plot.grid(plain, lambda_p=[1, 2])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lambda_l": [1], "lambda_p": [1], "sections": [2]}, "one or two"),
        ({"lambda_l": 1, "lambda_p": 1}, "one or two"),
        ({"lambda_l": []}, "empty"),
        ({"duration": 0}, "duration"),
    ],
)
def test_grid_refuses_what_it_cannot_lay_out(model, options, message):
    with pytest.raises(ValueError, match=message):
        plot.grid(model, **options)
