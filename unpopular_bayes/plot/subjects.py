"""What a plot is of: checks on the fit or the curve that it is given."""

from typing import Any

from unpopular_bayes.curves.lightcurve import LightCurve
from unpopular_bayes.plot import style
from unpopular_bayes.results.fit import Fit


def check_fit(fit: Any) -> Fit:
    """`fit`, if it is one."""
    if not isinstance(fit, Fit):
        raise ValueError(
            f"this plot needs a Fit, but got a {type(fit).__name__}; "
            "pass what ub.detrend or a CPM's fit, optimize or sample returns"
        )
    return fit


def check_pixel_fit(fit: Any) -> Fit:
    """`fit`, if it holds a series for each pixel."""
    if len(check_fit(fit).predictors) != fit.aperture.sum():
        raise ValueError(
            "this fit modelled only the aperture's sum; for each pixel's own curve, "
            "plot ub.CPM(fit.cutout, aperture=fit.aperture).fit()"
        )
    return fit


def is_automatic(fit: Fit) -> bool:
    """Whether a fit is from `detrend`."""
    return bool(fit.settings["method"] == "auto")


def as_curve(result: Any) -> LightCurve:
    """A light curve, or that of a fit."""
    if isinstance(result, Fit):
        return result.lightcurve
    if not isinstance(result, LightCurve):
        raise ValueError(
            f"expected a Fit or a LightCurve, got a {type(result).__name__}; "
            "use ub.detrend for a cutout, ub.stitch for a list and LightCurve.read for a file"
        )
    return result


def title(fit: Fit) -> str:
    """The name of the source that was measured, which need not be the cutout's."""
    return style.heading(fit.source.about(fit.cutout), fit.cutout.sector)
