"""The evidence for each λ, and its posterior."""

from typing import TYPE_CHECKING, Any

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.checks import one_of
from unpopular_bayes.plot import style, subjects
from unpopular_bayes.results.fit import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LEAST, _MOST = -12, 6  # the powers of ten in which a maximum is sought
_LINEAR_NATS = 10
_NAMED_PIXELS = 11  # as many as the legend has room for


def evidence(fit: Fit, name: str | None = None, *, axes: Any = None) -> "Figure":
    """The log evidence over each λ, and after `sample` its posterior below.

    Each series has a curve, measured from its own maximum, with a dot at the fit's value. The other
    hyperparameters stay at the fit's values, and σ is optimised.

    Args:
        fit: A fit from any method.
        name: "lambda_l", "lambda_p" or "lambda_r". By default all that the model has.
        axes: Axes to draw in, one for each λ. After `sample`, add a second row for the posteriors.
    """
    names = [key for key in style.LAMBDAS if key in subjects.check_fit(fit).hyperparameters]
    names = names if name is None else [one_of("name", name, names)]
    posterior = {} if fit.inference_data is None else fit.inference_data.posterior
    draws = {key: np.asarray(posterior[key]) for key in names if key in posterior}
    rows = 2 if draws else 1
    if axes is None:
        figure = style.new_figure(min(0.4 + 3.35 * len(names), style.PAGE_WIDTH), 1.4 + 1.8 * rows)
        axes = figure.subplots(rows, len(names), sharex="col")
        if title := subjects.title(fit):
            figure.suptitle(title, fontsize="medium", **style.VERBATIM)
    flat = style.given_axes(axes, rows * len(names), f"in {rows} row(s) for {', '.join(names)}")

    for column, key in enumerate(names):
        ax, lowest = flat[column], flat[column + len(names) * (rows - 1)]
        _draw_evidence(ax, fit, key, draws.get(key))
        if key in draws:
            _draw_posterior(lowest, draws[key], fit)
        elif draws:
            lowest.text(0.5, 0.5, "fixed", ha="center", transform=lowest.transAxes)
            lowest.set_yticks([])
        lowest.set(xscale="log", xlim=ax.get_xlim(), xlabel=style.LAMBDAS[key])
        style.tidy(lowest)
    flat[0].set_ylabel("ln evidence $-$ maximum")
    if draws:
        flat[len(names)].set_ylabel("Posterior (per dex)")
    style.legend(flat[0])
    return style.figure_of(flat[0])


def _series_colour(fit: Fit, index: int) -> Any:
    from matplotlib import colormaps

    count = len(fit.predictors)
    return style.BLUE if count == 1 else colormaps["viridis"](0.85 * index / (count - 1))


def _draw_evidence(ax: "Axes", fit: Fit, name: str, draws: Array | None) -> None:
    fitted = fit.hyperparameters[name]
    # The evidence vanishes where another λ is 0, but its shape has a limit there.
    held = {
        key: [max(float(np.median(values)), 10.0**_LEAST)]
        for key, values in fit.hyperparameters.items()
        if key in style.LAMBDAS and key != name and not values.all()
    }

    def at(powers: Array) -> Array:
        return fit.evidence_grid(**{name: 10.0**powers}, **held).reshape(len(fitted), -1)

    # A coarse pass finds where each curve first comes near its top; it may stay there for good.
    coarse = np.arange(_LEAST, _MOST + 1.0)
    rough = at(coarse)
    peaks = coarse[np.argmax(rough > rough.max(axis=1, keepdims=True) - 0.5, axis=1)]
    own = np.log10(fitted[fitted > 0])
    tails = [] if draws is None else np.log10(np.percentile(draws, [0.5, 99.5]))
    wanted = np.concatenate([peaks, own, tails])
    fine = np.linspace(wanted.min() - 1.5, wanted.max() + 1.5, 80)
    powers = np.unique(np.concatenate([fine, own]))
    values = at(powers)
    values -= values.max(axis=1, keepdims=True)

    labels = [str(place) for place in np.argwhere(fit.aperture).tolist()]
    if len(fitted) == 1 or len(fitted) > _NAMED_PIXELS:
        labels = ["evidence" if len(fitted) == 1 else "each pixel"] + [""] * (len(fitted) - 1)
    for index, curve in enumerate(values):
        colour = _series_colour(fit, index)
        ax.plot(10**powers, curve, color=colour, linewidth=1, label=labels[index])
    marked = values[fitted > 0, np.searchsorted(powers, own)]
    if len(marked):
        ax.plot(fitted[fitted > 0], marked, "o", color="black", markersize=3, label="adopted λ")
    floor = min(-2.0 * _LINEAR_NATS, 1.5 * marked.min(initial=0))
    if floor < -6 * _LINEAR_NATS:
        ax.set_yscale("symlog", linthresh=_LINEAR_NATS)
    ax.set(xscale="log", xlim=10 ** powers[[0, -1]], ylim=(floor, 1.5))
    style.tidy(ax)


def _draw_posterior(ax: "Axes", draws: Array, fit: Fit) -> None:
    """A histogram for each series, from draws shaped (chain, draw) or (chain, draw, pixel)."""
    powers = np.log10(draws.reshape(draws.shape[0] * draws.shape[1], -1))
    for index, own in enumerate(powers.T):
        density, edges = np.histogram(own, int(np.clip(np.sqrt(len(own)) / 2, 5, 30)), density=True)
        ax.stairs(density, 10**edges, color=_series_colour(fit, index), linewidth=1)
