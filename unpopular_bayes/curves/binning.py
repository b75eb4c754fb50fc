"""Means of a light curve over equal stretches of time, with the errors that its draws give."""

from collections.abc import Mapping

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.curves.modes import Modes
from unpopular_bayes.numerics.cadences import cadence


def binned(
    columns: Mapping[str, Array], modes: Modes, width: float
) -> tuple[dict[str, Array], Modes]:
    """The columns and modes of the bins that hold any flux. None spans two pieces or sectors."""
    known = np.flatnonzero(np.isfinite(columns["flux"]))
    if not len(known):
        raise ValueError("the light curve has no finite flux to bin")
    every = np.column_stack([modes.piece, columns["sector"]])
    time, labels = columns["time"][known], every[known]
    group, cell = np.unique(labels, axis=0, return_inverse=True)[1].ravel(), np.empty(len(known))
    for number in range(group.max() + 1):
        own = np.sort(columns["time"][(every == labels[group == number][0]).all(axis=1)])
        # Edges lie between cadences, so that a width of n cadences holds n of them.
        start = own[0] - min(cadence(own), width) / 2
        cell[group == number] = np.floor((time[group == number] - start) / width)
    member = np.unique(np.column_stack([group, cell]), axis=0, return_inverse=True)[1].ravel()
    count = np.bincount(member)
    order = np.argsort(np.bincount(member, time) / count, kind="stable")
    member, count = np.argsort(order)[member], count[order]
    index = known[np.argsort(member, kind="stable")]
    starts = np.cumsum(count) - count

    def mean(values: Array) -> Array:
        return np.add.reduceat(values[index], starts) / count

    means, shared = modes.averaged(index, starts), columns["systematics_err"] ** 2
    noise = mean(np.maximum(columns["flux_err"] ** 2 - shared, 0)) / count
    shared = means.variance() + mean(np.maximum(shared - modes.variance(), 0)) / count
    return {
        **{name: mean(columns[name]) for name in ("time", "file_time", "flux", "systematics")},
        "flux_err": np.sqrt(noise + shared),
        "systematics_err": np.sqrt(shared),
        "sector": columns["sector"][index[starts]],
        "quality": np.bitwise_or.reduceat(columns["quality"][index], starts),
        "trained": np.logical_and.reduceat(columns["trained"][index], starts),
    }, means
