"""The doubt about a curve's gain, as Gaussian modes that a fitted model cannot turn into a bias.

The error of the gain is proportional to the true signal, which is not known. One mode in the shape
of the data would hold their noise, and any signal that a user's model lacks: a fit would shrink
those away, and the model's amplitude with them. So each strong frequency and each event gets a mode
of its own, of a shape that holds no noise, and so large that their mean has the gain's error.
"""

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.inference.residuals import find_events
from unpopular_bayes.model.frequency_basis import FrequencyBasis

_MOST = 24  # modes of either kind
_STRONG = 4.0  # standard deviations
_NEGLIGIBLE = 0.1  # the norm of a mode, in units of the noise


def gain_modes(time: Array, flux: Array, noise: Array, error: float) -> Array:
    """(N, R), for a curve in order of time whose gain has this error, as a share."""
    known = np.flatnonzero(np.isfinite(flux) & (noise > 0))
    if len(known) < 20 or not np.median(np.diff(time[known])) > 0:
        return np.zeros((len(time), 0))
    events = find_events(time[known], flux[known], noise[known])
    basis = FrequencyBasis(time[known], noise[known], ~events)
    amplitudes = basis.forward(flux[known])
    strong = np.argsort(-np.abs(amplitudes))[: min(_MOST, np.sum(np.abs(amplitudes) > _STRONG))]
    waves = [basis.backward(amplitudes * (np.arange(len(amplitudes)) == j)) for j in strong]
    rest = flux[known] - sum(waves)
    boxes = _boxes(rest - np.median(rest[~events]), events)

    rows = []
    for parts in filter(len, (waves, boxes)):
        power = np.sum((np.array(parts) / noise[known]) ** 2, axis=1)
        size = error * power.sum() / (np.linalg.norm(power) + 1e-300)
        rows += [size * x for x, p in zip(parts, power, strict=True) if size * p**0.5 > _NEGLIGIBLE]
    modes = np.zeros((len(time), len(rows)))
    modes[known] = np.reshape(rows, (-1, len(known))).T
    return modes


def _boxes(excess: Array, events: Array) -> list[Array]:
    """Each event as a box over its half maximum. Where there are many, neighbours share a row."""
    runs = np.flatnonzero(np.diff(events, prepend=False, append=False)).reshape(-1, 2)
    boxes = []
    for group in np.array_split(runs, min(len(runs), _MOST)) if len(runs) else ():
        boxes.append(box := np.zeros(len(excess)))
        for start, stop in group:
            own = excess[start:stop]
            core = own * own[np.argmax(np.abs(own))] >= np.abs(own).max() ** 2 / 2
            box[start:stop] = core * own[core].mean()
    return boxes
