"""How far a signal stands above the errors of a linear model."""

import math

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array
from unpopular_bayes.curves.linear_model import LinearModel
from unpopular_bayes.numerics.cadences import running_median


def signal_to_noise(model: LinearModel, signal: Array) -> float:
    """The S/N of a signal (N,), with the level and the systematics marginalised."""
    noise = model.noise
    level = np.full(len(noise), 1e3 * model.usual_noise)
    errors = np.vstack([math.sqrt(const.BAND_MARGIN) * model.columns.T, level]) / noise
    white = signal / noise
    white -= np.average(white * noise, weights=noise**-2) / noise
    taken = errors @ white
    left = white @ white - taken @ np.linalg.solve(errors @ errors.T + np.eye(len(errors)), taken)
    return math.sqrt(max(left, 0))


def strongest_event(time: Array, model: LinearModel, events: Array) -> float:
    """The largest S/N of any run of cadences that are True in `events`, against white noise."""
    excess = (model.flux - running_median(time, model.flux, const.EVENT_WINDOW)) / model.noise
    runs = np.cumsum(np.diff(events, prepend=False))[events]
    strength = np.bincount(runs, excess[events]) / np.sqrt(np.maximum(np.bincount(runs), 1))
    return float(np.abs(strength).max(initial=0))
