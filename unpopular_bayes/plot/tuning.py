"""The paper's grids of curves and CDPP over the settings of the ridge fit."""

import warnings
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from unpopular_bayes import checks
from unpopular_bayes.arrays import Array
from unpopular_bayes.curves.metrics import TREND_WINDOW, binned_scatter
from unpopular_bayes.errors import ReliabilityWarning
from unpopular_bayes.plot import series, style, subjects
from unpopular_bayes.results.fit import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SYMBOLS = style.LAMBDAS | {"sections": "$k$"}
_PAPER = {"lambda_l": 0.01, "lambda_p": 0.01}
_AXES = {"lambda_l": (1e-4, 1e-3, 1e-2, 1e-1, 1.0), "lambda_p": (0.0, 1e-2, 1.0, 100.0)}


class Model(Protocol):
    """What `grid` needs of a `CPM`."""

    def fit(self, *, lambda_l: Any, lambda_p: Any, sections: Any, cadence_mask: Any) -> Fit:
        """The ridge fit at these settings."""


class _Trial(NamedTuple):
    time: Array
    flux: Array
    sections: int | None
    scatter: float  # e-/s
    warned: bool
    has_polynomial: bool
    title: str


def grid(
    model: Model,
    *,
    lambda_l: ArrayLike | None = None,
    lambda_p: ArrayLike | None = None,
    sections: Any = "auto",
    cadence_mask: ArrayLike | None = None,
    duration: float = 6.0,
) -> "Figure":
    """The paper's grids: the ridge fit's curve and CDPP over one or two of its settings.

    Give a list for each setting to vary, and one value for any to hold. Without a list, the λ that
    are not given vary. A single varied setting also gets a panel of the CDPP against it.

    The lowest CDPP is in bold. It need not be the best fit: absorbing the star lowers it too.

    Args:
        model: A `CPM`.
        lambda_l: As in `CPM.fit`. It is 0.01 unless it varies.
        lambda_p: As for `lambda_l`, in a model with a `Polynomial`.
        sections: As in `CPM.fit`. Where it varies, neighbouring sections differ in colour.
        cadence_mask: As in `CPM.fit`.
        duration: The duration of the CDPP, in hours.
    """
    if not callable(getattr(model, "fit", None)):
        raise ValueError(f"grid needs a model, ub.CPM(cutout); got a {type(model).__name__}")
    duration = checks.duration("duration", duration, "hour")
    if not 0 < duration < 24 * TREND_WINDOW:
        raise ValueError(f"duration must be from 0 to {24 * TREND_WINDOW:g} hours; got {duration}")
    given = {"lambda_p": lambda_p, "lambda_l": lambda_l, "sections": sections}
    varied = {k: np.asarray(v, dtype=object).tolist() for k, v in given.items() if np.ndim(v)}
    held = _PAPER | {k: v for k, v in given.items() if v is not None or k == "sections"}
    if not all(varied.values()):
        raise ValueError("each list of settings needs at least one value, but one is empty")

    def run(**settings: Any) -> _Trial:
        return _trial(model, held | settings | {"cadence_mask": cadence_mask}, duration)

    first = run(**{name: values[0] for name, values in varied.items()})
    if "lambda_p" in varied and not first.has_polynomial:
        raise ValueError("lambda_p has no effect on this model; give it signal=ub.Polynomial(3)")
    if not varied:
        free = ("lambda_p", "lambda_l") if first.has_polynomial else ("lambda_l",)
        varied = {name: list(_AXES[name]) for name in free if given[name] is None}
    if len(varied) not in (1, 2):
        raise ValueError(
            f"grid varies one or two of lambda_l, lambda_p and sections, not {len(varied)}; "
            "give lists for those, and single values for the rest"
        )
    trials = [run(**dict(zip(varied, x, strict=True))) for x in product(*varied.values())]
    return _draw_grid(trials, varied, duration)


def _trial(model: Model, settings: dict[str, Any], duration: float) -> _Trial:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ReliabilityWarning)  # the panels are marked instead
        fit = model.fit(**settings)
    time, flux = fit.time, fit.total.flux
    piece = np.zeros(len(time))
    return _Trial(
        time,
        flux,
        fit.settings["sections"],
        binned_scatter(time, flux, piece, duration=duration / 24, window=TREND_WINDOW),
        bool(set(fit.warnings) - set(fit.cutout.meta["warnings"])),
        "lambda_p" in fit.hyperparameters,
        subjects.title(fit),
    )


def _draw_grid(trials: list[_Trial], varied: dict[str, list], duration: float) -> "Figure":
    cdpp, unit = np.array([trial.scatter for trial in trials]), style.RATE
    levels = np.array([series.middle(trial.flux) for trial in trials])
    if (levels > 0).all():  # without its sky, a faint source has no level to divide by
        cdpp, unit = 1e6 * cdpp / levels, "ppm"
    measure = f"{duration:g}-h CDPP"
    figure, panels, overview = _grid_axes(varied)

    # One wild fit must not flatten the rest, so its points go off the common scale.
    views = np.array([series.limits(trial.flux) for trial in trials])
    views = views[np.ptp(views, axis=1) <= 3 * np.median(np.ptp(views, axis=1))]
    view = float(views.min()), float(views.max())
    best = np.argmin(np.nan_to_num(cdpp, nan=np.inf))
    for index, (ax, trial) in enumerate(zip(panels, trials, strict=True)):
        count = (trial.sections or 1) if "sections" in varied else 1
        runs = np.array_split(np.arange(len(trial.time)), count)
        colours = (style.INK,) if count == 1 else (style.BLUE, style.ORANGE)
        for start, colour in enumerate(colours):
            own = np.concatenate(runs[start :: len(colours)])
            series.points(ax, trial.time[own], trial.flux[own], crowd=10_000, color=colour)
        series.frame(ax, trial.time, trial.flux, view)
        figures = f"{cdpp[index]:.0f}" if cdpp[index] >= 100 else f"{cdpp[index]:.3g}"
        ax.set_title(
            f"{figures} {unit} *" if trial.warned else f"{figures} {unit}",
            loc="right",
            y=1,
            pad=2,
            fontsize="small",
            fontweight="bold" if index == best else "normal",
        )
        ax.locator_params(nbins=3)

    if overview is not None:
        ((name, values),) = varied.items()
        overview.plot(cdpp, "o-", color=style.BLUE, markersize=4, linewidth=1)
        overview.set_xticks(range(len(values)), list(map(_setting, values)))
        overview.set(xlabel=_SYMBOLS[name], ylabel=f"{measure} ({unit})")
        style.tidy(overview)
    note = f"{measure} above each panel"
    if any(trial.warned for trial in trials):
        note += "; * marks a fit with a warning"
    title = f"{trials[0].title}\n{note}" if trials[0].title else note
    figure.suptitle(title, fontsize="medium", **style.VERBATIM)
    return figure


def _setting(value: Any) -> str:
    return str(value) if value is None or isinstance(value, str) else f"{value:g}"


def _grid_axes(varied: dict[str, list]) -> tuple["Figure", list["Axes"], "Axes | None"]:
    """The figure, its labelled panels in the order of the trials, and one for the CDPP if any."""
    names = [[f"{_SYMBOLS[k]} = {_setting(x)}" for x in values] for k, values in varied.items()]
    single = len(names) == 1
    rows, columns = (-(-len(names[0]) // 2), min(len(names[0]), 2)) if single else map(len, names)
    height = 1.15 * rows + 1.1
    figure = style.new_figure(
        max(style.PAGE_WIDTH, 1.3 * columns), height + 1.8 if single else height
    )
    part: Any = figure
    overview = None
    if single:
        part, below = figure.subfigures(2, height_ratios=(height, 1.8))
        overview = below.add_subplot()
    panels = part.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
    part.supxlabel(style.TIME_LABEL, fontsize="medium")
    part.supylabel(f"De-trended flux ({style.RATE})", fontsize="medium")
    flat = list(panels.flat)
    if single:
        if len(flat) > len(names[0]):
            flat.pop().remove()
            flat[-2].tick_params(labelbottom=True)
        for ax, name in zip(flat, names[0], strict=True):
            ax.set_title(name, loc="left", pad=2, fontsize="small")
        return figure, flat, overview
    for ax, name in zip(panels[:, -1], names[0], strict=True):
        ax.yaxis.set_label_position("right")
        ax.set_ylabel(name, fontsize="small")
    for ax, name in zip(panels[0], names[1], strict=True):
        ax.xaxis.set_label_position("top")
        ax.set_xlabel(name, fontsize="small", labelpad=16)
    return figure, flat, overview
