"""The stars around the target. They depend on the seed alone: not on sector or cutout size."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.astro.magnitudes import flux_of
from unpopular_bayes.simulator import shapes

_TILE = 32  # pixels
_DENSITY = 0.1  # stars per pixel, down to the faintest
_BRIGHTEST, _FAINTEST = 7.5, 18.0  # brighter stars would saturate
_SLOPE = 0.3  # of log10 N(< magnitude)
_VARIABLE_FRACTION, _FAINTEST_VARIABLE = 0.25, 15.5
_QUIET_RADIUS = 8.0  # pixels around the target without variables


@dataclass(frozen=True, eq=False)
class Stars:
    """S field stars.

    Attributes:
        position: (S, 2) pixels north and west of the target.
        flux: (S,) e-/s.
        variability: (S,) the seed of each star's light curve; 0 for a constant star.
    """

    position: Array
    flux: Array
    variability: Array


def field_stars(seed: np.random.SeedSequence, radius: float) -> Stars:
    """At least all the stars within `radius` pixels of the target."""
    reach = math.ceil(radius / _TILE)
    tiles = []
    for corner in itertools.product(range(-reach, reach), repeat=2):
        rng = np.random.default_rng([*seed.generate_state(2), *(i % 2**16 for i in corner)])
        draws = rng.random((rng.poisson(_DENSITY * _TILE**2), 5))
        draws[:, :2] = (draws[:, :2] + corner) * _TILE
        tiles.append(draws)
    draws = np.concatenate(tiles)
    position, (rank, chance, curve) = draws[:, :2], draws[:, 2:].T
    magnitude = _FAINTEST + np.log10(1 - rank) / _SLOPE
    distance = np.hypot(*position.T)
    # The target is kept clear of bright and variable stars, so that its curve is its own.
    kept = (magnitude > _BRIGHTEST) & (distance > 2.5 + 0.7 * (15 - magnitude))
    varies = (chance < _VARIABLE_FRACTION) & (magnitude < _FAINTEST_VARIABLE)
    variability = np.where(varies & (distance > _QUIET_RADIUS), 1 + curve * 2**40, 0)
    return Stars(position[kept], flux_of(magnitude[kept]), variability[kept].astype(np.int64))


def variation(seed: int, time: Array) -> Array:
    """The fractional change in flux of a variable field star: spots, pulsation or eclipses."""
    kind, speed, strength, phase = np.random.default_rng(seed).random(4)
    epoch = 1000 * phase
    if kind < 0.65:
        amplitude = 0.003 * 15**strength
        return shapes.rotator(time, period=0.5 * 30**speed, amplitude=amplitude, epoch=epoch)
    if kind < 0.85:
        amplitude = 0.003 * 40**strength
        return shapes.rotator(
            time, period=0.1 * 7**speed, amplitude=amplitude, epoch=epoch, evolution_time=math.inf
        )
    return shapes.eclipsing_binary(
        time, period=0.6 * 15**speed, depth=0.03 * 12**strength, epoch=epoch
    )
