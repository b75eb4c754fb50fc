"""Separating what many pixels share from the noise of each.

Noise in a predictor biases its weight towards zero. That is harmless while slow changes help to
set the weights, but once a signal model takes those over, the bias leaves systematics in the curve
and the posterior does not know. So the noise is taken out first: in each of a few bins of
frequency, only the patterns that rise above the noise's own singular values are kept.
"""

import math

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array
from unpopular_bayes.numerics.cosines import Cosines


def above_noise(spectra: Array, cosines: Cosines) -> Array:
    """The cosine transforms (P, N) of series with unit white noise, less that noise.

    In a bin of n frequencies, noise gives squared singular values up to (√P + √n)², the edge of
    the Marchenko–Pastur distribution. Those above it shrink so as to minimise the squared error.
    """
    filtered = np.empty_like(spectra)
    for frequencies in cosines.bins:
        block = spectra[:, frequencies]
        (power, vectors), (p, n) = np.linalg.eigh(block @ block.T), block.shape
        kept = power > np.sum(np.sqrt(block.shape)) ** 2
        power, vectors = power[kept], vectors[:, kept]
        gain = np.sqrt((power - p - n) ** 2 - 4 * p * n) / power
        filtered[:, frequencies] = (vectors * gain) @ (vectors.T @ block)
    return filtered


def own_noise(curves: Array) -> Array:
    """Each pixel's white noise, shaped (P,), without the jitter that it shares with others.

    It is what a regression on the other pixels leaves of its steps from frame to frame.
    """
    steps = np.diff(curves) / np.sqrt(2)
    noise, count = np.maximum(steps.std(axis=1), 1e-30), steps.shape[1]
    # Pixels are regressed in groups, where the frames are too few for all of them.
    groups = math.ceil(len(curves) * const.FRAMES_PER_VECTOR / count)
    if len(curves) < groups * const.FEWEST_DENOISED_PIXELS:
        return noise
    for first in range(groups):
        own = steps[first::groups] / noise[first::groups, None]
        gram = own @ own.T + 1e-6 * count * np.eye(len(own))
        # Adjacent steps share a frame, so each regressor takes one and a half degrees of freedom.
        freedom = count - 1.5 * (len(own) - 1)
        noise[first::groups] /= np.sqrt(np.diag(np.linalg.inv(gram)) * freedom)
    return noise


def shared_part(time: Array, curves: Array) -> Array:
    """The curves (P, N), whose white noise must be about 1, with that noise taken out."""
    if len(curves) < const.FEWEST_DENOISED_PIXELS:
        return curves
    cosines = Cosines(time)
    return cosines.backward(above_noise(cosines.forward(curves), cosines))
