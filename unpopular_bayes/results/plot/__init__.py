"""Plots of cutouts, fits and light curves. Matplotlib is imported when the first is drawn."""

from unpopular_bayes.results.plot.curves import lightcurve, stitched
from unpopular_bayes.results.plot.images import cutout, pixels
from unpopular_bayes.results.plot.page import summary

__all__ = ["cutout", "lightcurve", "pixels", "stitched", "summary"]
