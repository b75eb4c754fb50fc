"""Other stars that vary. Each gets a kernel of its own, so that its image is not guessed at."""

from typing import NamedTuple

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.scene.maps import MapFit
from unpopular_bayes.scene.stars import CLOSEST, Scene

_MOST, _SUSPECT = 4, 3.0  # stars; standard deviations under the kernel that all stars share


class Neighbour(NamedTuple):
    """A star that varies: its row and column, and the RMS in e-/s that it adds to the aperture."""

    row: float
    column: float
    rms: float


def suspects(scene: Scene, maps: Array, fit: MapFit) -> list[int]:
    """The scene's stars, other than the target, that stand out most in any map."""
    weighted = scene.images[1:] @ fit.precision
    z = np.vecdot(weighted, maps[:, None]) / np.sqrt(np.abs(np.vecdot(weighted, scene.images[1:])))
    apart = np.hypot(*(scene.position[:, 1:] - scene.position[:, :1]))
    strength = np.abs(z).max(axis=0, initial=0) * (apart > CLOSEST)
    return [int(i) + 1 for i in np.argsort(-strength)[:_MOST] if strength[i] > _SUSPECT]


def varying(
    scene: Scene, star: int, parts: Array, rests: Array, series: Array, aperture: Array
) -> Neighbour | None:
    """The star, if it makes up most of any map.

    Args:
        scene: All the stars.
        star: Its index.
        parts: (K, C), what its kernel explains of each map.
        rests: (K, C), the maps less the source.
        series: (K, N), the components.
        aperture: (C,), each cell's share in it.
    """
    mostly = np.sum((rests - parts) ** 2, axis=1) < 0.5 * np.sum(rests**2, axis=1)
    if not mostly.any():
        return None
    image = scene.images[star]
    curve = (parts @ image / (image @ image) * mostly) @ series
    row, column = scene.position[:, star]
    return Neighbour(float(row), float(column), float(curve.std() * (image @ aperture)))
