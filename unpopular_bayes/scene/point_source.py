"""Fitting one point source to the map of a signal."""

from typing import NamedTuple

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.inference.linalg import inverse
from unpopular_bayes.scene import psf
from unpopular_bayes.scene.maps import fit_maps
from unpopular_bayes.scene.source import field_psf, psf_ripple
from unpopular_bayes.scene.stars import Scene

_CENTRE = 0.03  # pixels, by which a PSF's centre is a matter of definition
_ROUNDS, _STEPS = 2, 6


class Spot(NamedTuple):
    """A row and column, the error of either, and the source's signal-to-noise."""

    place: Array
    error: float
    significance: float


class SignalMap:
    """What each cell holds of a signal.

    Args:
        scene: The window's stars.
        kernels: (J, C, C), for systematics that follow the signal too closely to be seen apart.
        values: (C,), the map.
        systematic: (C, C), the covariance that the other systematics give it.
        white: (C,), its variance from the noise.
    """

    def __init__(
        self, scene: Scene, kernels: Array, values: Array, systematic: Array, white: Array
    ) -> None:
        self._window, self._shape, self._kernels = scene.window, field_psf(scene), kernels
        self._values, self._systematic, self._white = values, systematic, white
        # Until the PSF and the place are fitted, a source matches the map only roughly.
        self._rough = np.diag((0.15 * (values - np.median(values))) ** 2)

    def _rest(self, place: Array) -> Array:
        """The covariance of all in the map but a source near this place, whatever its PSF."""
        window, offsets = self._window, self._window.pixels[:, None] - np.reshape(place, (2, 1, 1))
        (image,), by_place, by_psf = map(
            window.join, psf.derivatives(self._shape, offsets, np.ones(1))
        )
        free = np.vstack([0.3 * by_place[:, 0], psf.SPREAD[:, None] * by_psf])
        doubt = free.T @ free + psf_ripple(window, image)
        fit = fit_maps(
            self._values[None], self._kernels, self._white, window.sizes, image, image_error=doubt
        )
        return fit.covariance[0] + self._systematic

    def source(self, target: tuple[float, float], least: float) -> Spot | None:
        """The clearest point source among those that put at least `least` around the target."""
        window = self._window
        trials, images = psf.at_half_pixels(self._shape, window.pixels)
        images = window.join(images)
        weighted = images @ inverse(self._rest(np.array(target)) + self._rough)
        norm = np.vecdot(weighted, images)
        amounts = weighted @ self._values / norm
        around = window.join(1 * (np.hypot(*(window.pixels.T - target).T) < 2)) > 0
        strength = amounts**2 * norm * (np.abs(amounts) * (images @ around) >= least)
        best = np.argmax(strength)
        return self._fit(trials[:, best], amounts[best]) if strength[best] else None

    def _fit(self, place: Array, amount: float) -> Spot:
        """By Gauss and Newton's method, with the PSF free within its prior."""
        window, change = self._window, np.zeros(len(self._shape))
        prior = np.diag(np.r_[1e-9 / amount**2, 0.1, 0.1, psf.SPREAD**-2])
        bounds = window.grid.min(axis=1) - 1.0, window.grid.max(axis=1) + 1.0
        for step in range(_ROUNDS * _STEPS):
            offsets = window.pixels[:, None] - place[:, None, None]
            slopes = psf.derivatives(self._shape + change, offsets, np.ones(1))
            (image,), by_place, by_psf = map(window.join, slopes)
            J = np.vstack([image, amount * by_place[:, 0], amount * by_psf])
            if step % _STEPS == 0:
                rest = self._rest(place)
                ripple = amount**2 * psf_ripple(window, image)
                precision = inverse(rest + ripple + (0 if step else self._rough))
            covariance = np.linalg.inv(J @ precision @ J.T + prior)
            pull = J @ precision @ (self._values - amount * image) - prior[:, 3:] @ change
            move = covariance @ pull
            move *= 0.8 / max(np.abs(move / np.r_[amount / 2, 0.5, 0.5, 2 * psf.SPREAD]).max(), 1)
            amount, change = amount + move[0], change + move[3:]
            place = np.clip(place + move[1:3], *bounds)
        error = np.sqrt(np.linalg.eigvalsh(covariance[1:3, 1:3])[-1] + _CENTRE**2)
        weights = np.linalg.solve(rest, image)
        return Spot(place, float(error), float(abs(amount) * np.sqrt(image @ weights)))
