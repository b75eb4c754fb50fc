"""The pixels that measure the systematics: the window's, and any beyond it that are asked for."""

from typing import NamedTuple

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array
from unpopular_bayes.checks import whole_number
from unpopular_bayes.errors import count
from unpopular_bayes.numerics.denoise import own_noise
from unpopular_bayes.numerics.holes import bridged, fill_holes
from unpopular_bayes.pixels.exclusion import check_supply, exclusion_zone
from unpopular_bayes.scene.surroundings import Surroundings


class Predictors(NamedTuple):
    """The zone's size and image, and the predictors.

    Attributes:
        exclusion: The zone's reach in pixels.
        excluded: (rows, columns), True in the aperture and in the part of the zone beyond the
            window. All the window's pixels are used whatever the zone.
        pixels: Flat indices.
        far: (F, N), the leading principal components of those beyond the window, with unit noise
            and in the frames' cosine transform.
        reason: How they were chosen.
    """

    exclusion: int
    excluded: Array
    pixels: Array
    far: Array
    reason: str


def window_predictors(
    around: Surroundings, exclusion: int | None, n_predictors: int | None
) -> Predictors:
    """The window's pixels outside the zone, and then as many of the nearest as are asked for."""
    cutout, noise = around.cutout, around.noise
    size = 0 if exclusion is None else whole_number("exclusion", exclusion)
    zone = exclusion_zone(around.aperture, size)
    allowed = np.flatnonzero(cutout.usable & ~zone)
    near = np.isin(allowed, np.ravel_multi_index(tuple(around.window.pixels), cutout.shape))
    if n_predictors is None:
        wanted = near.sum() if exclusion is None else min(len(allowed), const.DEFAULT_PREDICTORS)
    else:
        wanted = whole_number("n_predictors", n_predictors, least=1)
        check_supply(wanted, len(allowed), cutout.shape)
    distance = np.hypot(
        *(np.transpose(np.unravel_index(allowed, cutout.shape)) - around.source.place).T
    )
    chosen = np.lexsort([distance, ~near])[:wanted]

    far, beyond = np.zeros((0, len(cutout.time))), allowed[chosen[~near[chosen]]]
    reason = f"the {count(len(around.window.pixels.T), 'pixel')} around the target"
    if len(beyond) >= const.FEWEST_CELLS:
        curves = fill_holes(cutout.time, cutout.curves[beyond].astype(float))
        curves = bridged(cutout.time, curves, noise.wild | around.frames.crossing)
        curves -= np.average(curves, axis=1, weights=noise.scale**-2)[:, None]
        curves /= own_noise(curves / noise.scale)[:, None]
        white = curves / noise.scale
        patterns = np.linalg.eigh(white @ white.T)[1][:, -const.FAR_COMPONENTS :]
        far = noise.transform(patterns.T @ curves)
        reason += f", and {len(beyond)} beyond them, with exclusion={size}"
    zone &= cutout.usable
    zone[*around.window.pixels] = False
    return Predictors(size, zone | around.aperture, allowed[chosen], far, reason)
