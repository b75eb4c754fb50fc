"""TESS light curves from a Bayesian causal pixel model."""

from unpopular_bayes.data.cutout import Cutout
from unpopular_bayes.data.reading import read
from unpopular_bayes.data.simulator import Simulation, simulate
from unpopular_bayes.errors import ReliabilityWarning
from unpopular_bayes.results.lightcurve import LightCurve
from unpopular_bayes.results.stitching import stitch
from unpopular_bayes.version import __version__

__all__ = [
    "Cutout",
    "LightCurve",
    "ReliabilityWarning",
    "Simulation",
    "__version__",
    "read",
    "simulate",
    "stitch",
]
