"""Plots of cutouts, fits and light curves. Matplotlib is imported when the first is drawn."""

from unpopular_bayes.plot.curves import lightcurve, stitched
from unpopular_bayes.plot.detections import magnitudes
from unpopular_bayes.plot.finds import candidates
from unpopular_bayes.plot.frames import animation
from unpopular_bayes.plot.images import cutout, pixels
from unpopular_bayes.plot.page import summary
from unpopular_bayes.plot.power import periodogram
from unpopular_bayes.plot.regularisation import evidence
from unpopular_bayes.plot.tuning import grid

__all__ = [
    "animation",
    "candidates",
    "cutout",
    "evidence",
    "grid",
    "lightcurve",
    "magnitudes",
    "periodogram",
    "pixels",
    "stitched",
    "summary",
]
