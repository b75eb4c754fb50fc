"""Other stars that vary. Each gets a kernel of its own, so that its image is not guessed at."""

from typing import NamedTuple

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.scene import psf
from unpopular_bayes.scene.maps import MapFit
from unpopular_bayes.scene.source import field_psf
from unpopular_bayes.scene.stars import CLOSEST, Scene

_MOST, _SUSPECT = 4, 3.0  # stars; standard deviations under the kernel that all stars share
_APART = 1.5  # pixels: a nearer point source may be what φ misses of the target
_LISTED, _UNLISTED = 0.05, 0.15  # pixels: the error of a scene star's place, and of another's


class Suspect(NamedTuple):
    """A point source that may vary: its place, its image (C,), and rows that span their errors."""

    place: Array
    image: Array
    errors: Array


class Neighbour(NamedTuple):
    """A star that varies: its row and column, and the RMS in e-/s that it adds to the aperture."""

    row: float
    column: float
    rms: float


class NeighbourFinder:
    """Looks for other point sources in maps, whose cells have this `variance`."""

    def __init__(self, scene: Scene, variance: Array) -> None:
        self._scene, self._psf, self._noise = scene, field_psf(scene), np.sqrt(variance)
        window = scene.window
        self._trials, images = psf.at_half_pixels(self._psf, window.pixels)
        self._images = window.join(images) / self._noise
        sky = window.join(np.vstack([np.ones(len(window.pixels.T)), window.pixels]))
        self._field = np.vstack([sky, scene.shifts.sum(axis=1)])

    def suspects(self, maps: Array, fit: MapFit, image: Array) -> list[Suspect]:
        """Those that stand out, beside a source with this image."""
        found = self._listed(maps, fit)
        for place in self._unlisted(maps, image):
            if all(np.hypot(*(place - other.place)) > 2 * _UNLISTED for other in found):
                found.append(self._point_source(place, self._psf, _UNLISTED))
        return found

    def _listed(self, maps: Array, fit: MapFit) -> list[Suspect]:
        """The scene's stars, other than the target, that stand out most in any map."""
        scene = self._scene
        weighted = scene.images @ fit.precision
        norms = np.sqrt(np.abs(np.vecdot(weighted, scene.images))) + 1e-300
        z = np.vecdot(weighted, maps[:, None]) / norms
        apart = np.hypot(*(scene.position - scene.position[:, :1]))
        strength = np.where(apart > CLOSEST, np.abs(z).max(axis=0, initial=0), 0)
        return [
            self._point_source(scene.position[:, i], scene.psf, _LISTED)
            for i in np.argsort(-strength)[:_MOST]
            if strength[i] > _SUSPECT
        ]

    def _unlisted(self, maps: Array, image: Array) -> list[Array]:
        """The places of sources that are most of a map. The mean image may hide or lack them."""
        known = np.linalg.qr((np.vstack([image, self._field]) / self._noise).T)[0]

        def across(rows: Array) -> Array:
            return rows - rows @ known @ known.T

        images, places = across(self._images), []
        norms = np.vecdot(images, images) + 1e-300
        for rest in across(maps / self._noise):
            explained = (images @ rest) ** 2 / norms
            if explained[best := np.argmax(explained)] < 0.5 * rest @ rest:
                continue
            near = self._point_source(self._trials[:, best], self._psf, 1.0)
            columns = across(np.vstack([near.image, near.errors[:2]]) / self._noise)
            amount, *move = np.linalg.lstsq(columns.T, rest)[0]
            place = near.place + np.clip(np.divide(move, amount), -0.4, 0.4)
            if np.hypot(*(place - self._scene.position[:, 0])) > _APART:
                places.append(place)
        return places

    def _point_source(self, place: Array, shape: Array, error: float) -> Suspect:
        window = self._scene.window
        offsets = window.pixels[:, None] - place[:, None, None]
        image, by_place, by_psf = map(window.join, psf.derivatives(shape, offsets, np.ones(1)))
        errors = np.vstack([error * by_place[:, 0], 0.5 * psf.SPREAD[:, None] * by_psf])
        return Suspect(place, image[0], errors)


def varying(
    star: Suspect, parts: Array, rests: Array, series: Array, aperture: Array
) -> Neighbour | None:
    """The star, if it makes up most of any map.

    Args:
        star: The suspect.
        parts: (K, C), what its kernel explains of each map.
        rests: (K, C), the maps less the source.
        series: (K, N), the components.
        aperture: (C,), each cell's share in it.
    """
    mostly = np.sum((rests - parts) ** 2, axis=1) < 0.5 * np.sum(rests**2, axis=1)
    if not mostly.any():
        return None
    curve = (parts @ star.image / (star.image @ star.image) * mostly) @ series
    row, column = star.place.tolist()
    return Neighbour(row, column, float(curve.std() * (star.image @ aperture)))
