"""The source's flux from the image alone, with no assumption on its shape in time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.automatic import neighbours
from unpopular_bayes.automatic.components import ComponentFinder
from unpopular_bayes.scene.cell_curves import Frames
from unpopular_bayes.scene.map_kernels import MOVING, field_kernels, own_shape_kernel, star_kernel
from unpopular_bayes.scene.maps import MapFit, fit_maps, psf_weights, unmixing
from unpopular_bayes.scene.source import SourceImage
from unpopular_bayes.scene.stars import Scene

LOSS = 0.03  # of the source's light that moves: pixels are not equally sensitive all over
_PREPARING = 3  # iterations


@dataclass(frozen=True, eq=False)
class Photometry:
    """A curve whose errors have the covariance diag(noise²) + columnsᵀ columns.

    Attributes:
        source: The image of the source that it was measured with.
        flux: (N,), e-/s in the aperture, about its mean.
        columns: (R, N), one error of each weight times its series. The K components come first.
        noise: (N,), e-/s.
        maps: (K, C), the components' maps.
        fit: What they hold of the source.
        neighbours: The other stars that vary.
        patterns: Orthonormal rows that span the maps, in units of the noise, less the source.
        cell_weights: (C,), what `flux` takes of each cell, where the components are not filtered.
        column_weights: (K, C), the same for the components' columns.
        leftover: (C, N), what neither the source nor the components explain, in e-/s.
    """

    source: SourceImage
    flux: Array
    columns: Array
    noise: Array
    maps: Array
    fit: MapFit
    neighbours: tuple[neighbours.Neighbour, ...]
    patterns: Array
    cell_weights: Array
    column_weights: Array
    leftover: Array

    def reader(self, weights: Array) -> Array:
        """(C,), what the flux takes of each cell once `weights @ columns` is out of it."""
        return self.cell_weights - weights[: len(self.maps)] @ self.column_weights

    def gain_error(self, weights: Array, source: SourceImage) -> float:
        """The error of that flux's scale, as a share, under a later belief about φ."""
        reader = self.reader(weights)
        return float(
            np.hypot(np.sqrt(abs(reader @ source.covariance @ reader)), reader @ source.mean - 1)
        )


class Photometer:
    """Measures a window's source for any image of it.

    `aperture` is each cell's share, (C,). `far` gives the far series of `ComponentFinder`.
    """

    def __init__(
        self, frames: Frames, scene: Scene, aperture: Array, far: Callable[[], Array]
    ) -> None:
        self.frames, self.scene, self._aperture = frames, scene, aperture
        self.kernels = field_kernels(scene)
        self._neighbours = neighbours.NeighbourFinder(scene, frames.cell_variance)
        light = scene.flux @ scene.images + scene.confusion
        self._owned = aperture * scene.flux[0] * scene.images[0] / light
        self._finder = ComponentFinder(frames, far())

    def measure(self, source: SourceImage) -> Photometry:
        frames, image, variance = self.frames, source.mean, self.frames.cell_variance
        areas = self.scene.window.sizes
        named = self.kernels | {"own shape": own_shape_kernel(self.scene, image)}
        kernels, patterns = np.array(list(named.values())), self._finder.patterns(image)
        series = self._finder.components(patterns)
        maps = series @ frames.spectra.T
        # The first fits only prepare the last, so they stop early.
        fit = fit_maps(maps, kernels, variance, areas, image, iterations=_PREPARING)
        if stars := self._neighbours.suspects(maps, fit, image):
            own = [star_kernel(self.scene.window, s.image, s.errors) for s in stars]
            kernels = np.array([*kernels, *own])
            fit = fit_maps(maps, kernels, variance, areas, image, iterations=_PREPARING)
        if len(maps) > 1:
            rows = unmixing(maps, fit.precision)
            maps, series = rows @ maps, np.linalg.solve(rows.T, series)
        fit = fit_maps(maps, kernels, variance, areas, image, sizes=fit.sizes)

        # What the components leave is PSF photometry, which a varying source hedges against φ.
        rest, plain = frames.spectra - maps.T @ series, psf_weights(image, variance)
        white = plain**2 @ variance
        varying = max(np.mean((plain @ rest) ** 2) - white, 0)
        hedged = np.linalg.solve(np.diag(variance) + varying * source.covariance, image)
        hedged /= hedged @ image
        flux = frames.restore(fit.amount @ series + hedged @ rest)

        pull = (fit.precision @ maps[..., None])[..., 0]
        parts = np.einsum("kj,jck->jkc", fit.sizes, kernels @ pull.T)
        moved = parts[[index for index, name in enumerate(named) if name in MOVING]].sum(axis=0)
        rests, curves = maps - np.outer(fit.amount, image), frames.restore(series)
        found = [
            neighbours.varying(star, part, rests, curves, self._aperture)
            for star, part in zip(stars, parts[len(named) :], strict=True)
        ]
        lost = LOSS * np.abs(moved) @ self._owned
        error = np.sqrt(np.maximum(fit.error**2 - white, 0.05 * white) + lost**2)

        noise_of = np.sqrt(variance)
        readers = np.linalg.pinv((maps - np.outer(maps @ plain, image)) / noise_of).T / noise_of
        cell_weights = hedged + (fit.amount - maps @ hedged) @ readers
        # The filter takes out about half of the noise that the components would bring.
        noise = np.sqrt((cell_weights**2 + hedged**2) / 2 @ frames.variance)
        level = np.sqrt(np.mean((noise / frames.frame_noise) ** 2))
        leaks = level * self._finder.noise_leaks(patterns)
        columns = frames.restore(np.vstack([series * error[:, None], leaks]))
        return Photometry(
            source=source,
            flux=flux,
            columns=columns - columns.mean(axis=1, keepdims=True),
            noise=noise,
            maps=maps,
            fit=fit,
            neighbours=tuple(filter(None, found)),
            patterns=patterns,
            cell_weights=cell_weights,
            column_weights=readers * error[:, None],
            leftover=frames.restore(rest - np.outer(image, plain @ rest)),
        )
