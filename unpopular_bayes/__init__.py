"""TESS light curves from a Bayesian causal pixel model."""

from unpopular_bayes.data.cutout import Cutout
from unpopular_bayes.data.mast import download, find_sectors
from unpopular_bayes.data.reading import read
from unpopular_bayes.data.simulator import Simulation, simulate
from unpopular_bayes.errors import ReliabilityWarning
from unpopular_bayes.model.signals import Aperiodic, Harmonics, Polynomial, QuasiPeriodic
from unpopular_bayes.results import plot
from unpopular_bayes.results.fit import Fit
from unpopular_bayes.results.lightcurve import LightCurve
from unpopular_bayes.results.stitching import stitch
from unpopular_bayes.version import __version__
from unpopular_bayes.workflows.batch import batch
from unpopular_bayes.workflows.cpm import CPM
from unpopular_bayes.workflows.cube import detrend_cube
from unpopular_bayes.workflows.detrend import detrend

__all__ = [
    "CPM",
    "Aperiodic",
    "Cutout",
    "Fit",
    "Harmonics",
    "LightCurve",
    "Polynomial",
    "QuasiPeriodic",
    "ReliabilityWarning",
    "Simulation",
    "__version__",
    "batch",
    "detrend",
    "detrend_cube",
    "download",
    "find_sectors",
    "plot",
    "read",
    "simulate",
    "stitch",
]
