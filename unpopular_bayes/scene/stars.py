"""An image as a level sky and point sources that share one PSF."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.scene import psf
from unpopular_bayes.scene.window import Window

_CELLS_A_STAR = 5  # with fewer, the stars would have more parameters than the image can fix
_CLOSEST = 0.9  # pixels between stars that can be told apart
_TAILS = 30  # degrees of freedom of the residuals' Student t
_SEARCHES, _STEPS = 6, 10


@dataclass(frozen=True, eq=False)
class Scene:
    """The S stars of a window's mean image. The first is the target, however faint.

    Attributes:
        window: The cells.
        psf: The stars' PSF.
        position: (2, S), their rows and columns in the cutout.
        flux: (S,), e-/s.
        images: (S, C), the share of each one's light in each cell.
        shifts: (2, S, C), the change of each one's light as it moves by a row and by a column.
        reshaping: (17, C), that of all the light as each parameter of the PSF moves by its spread.
        light: The window's rectangle as an image of starlight, with nothing bled, in e-/s.
        residual: (C,), what the model leaves, in e-/s.
        confusion: What faint stars and the flat field leave in any pixel, in e-/s.
    """

    window: Window
    psf: Array
    position: Array
    flux: Array
    images: Array
    shifts: Array
    reshaping: Array
    light: Array
    residual: Array
    confusion: float


class _Guess(NamedTuple):
    psf: Array
    position: Array
    flux: Array
    sky: float


class _Problem:
    """Robust least squares, with Gaussian priors on the PSF and the positions."""

    def __init__(self, window: Window, image: Array, weights: Array) -> None:
        self.window, self.image, self.weights = window, image, weights
        self.start, self.reach = np.zeros((2, 0)), np.zeros(0)

    def add(self, guess: _Guess, position: Array, flux: Array, reach: float) -> _Guess:
        """The guess with more stars, each known to `reach` pixels."""
        self.start = np.hstack([self.start, position])
        self.reach = np.r_[self.reach, np.full(len(flux), reach)]
        return guess._replace(
            position=np.hstack([guess.position, position]), flux=np.r_[guess.flux, flux]
        )

    def _offsets(self, guess: _Guess) -> Array:
        return self.window.pixels[:, None] - guess.position[..., None]

    def residual(self, guess: _Guess) -> Array:
        light = guess.flux @ psf.images(guess.psf, self._offsets(guess))
        return self.image - self.window.join(light + guess.sky)

    def derivatives(self, guess: _Guess) -> tuple[Array, Array, Array]:
        """By each log flux, by each position and by the PSF, all in cells."""
        images, by_position, by_psf = map(
            self.window.join, psf.derivatives(guess.psf, self._offsets(guess), guess.flux)
        )
        return images * guess.flux[:, None], by_position * guess.flux[:, None], by_psf

    def _prior(self, guess: _Guess) -> tuple[Array, Array]:
        """The distance of the PSF and the positions from their priors' means, and the widths."""
        distance = np.r_[guess.psf - psf.TYPICAL, (guess.position - self.start).ravel()]
        return distance, np.r_[psf.SPREAD, self.reach, self.reach]

    def _cost(self, guess: _Guess) -> float:
        z, (distance, width) = self.residual(guess) * self.weights, self._prior(guess)
        return float((_TAILS + 1) * np.log1p(z**2 / _TAILS).sum() + ((distance / width) ** 2).sum())

    def improve(self, guess: _Guess) -> _Guess:
        """A few steps of Levenberg and Marquardt's method."""
        cost, damping, count = self._cost(guess), 0.01, len(guess.flux)
        for _ in range(_STEPS):
            residual, (distance, width) = self.residual(guess), self._prior(guess)
            weights = self.weights * np.sqrt(
                (_TAILS + 1) / (_TAILS + (residual * self.weights) ** 2)
            )
            by_flux, by_position, by_psf = self.derivatives(guess)
            J = np.vstack([by_psf, *by_position, by_flux, self.window.sizes]) * weights
            slope = J @ (residual * weights) - np.r_[distance / width**2, np.zeros(count + 1)]
            curvature = J @ J.T + np.diag(np.r_[width**-2, np.ones(count), 0])
            for _ in range(_STEPS):
                step = np.linalg.solve(curvature + damping * np.diag(np.diag(curvature)), slope)
                shape, move, growth = np.split(step[:-1], [len(psf.TYPICAL), len(width)])
                trial = _Guess(
                    guess.psf + np.clip(shape, -1, 1),
                    guess.position + np.clip(move, -0.7, 0.7).reshape(2, count),
                    guess.flux * np.exp(np.clip(growth, -1.5, 1)),
                    guess.sky + step[-1],
                )
                if (gain := cost - self._cost(trial)) > 0:
                    guess, cost, damping = trial, cost - gain, damping / 4
                    break
                damping *= 5
            if not gain > 1:
                break
        return guess

    def new_stars(self, guess: _Guess) -> tuple[Array, Array]:
        """The positions and rough fluxes of the significant peaks that the guess leaves."""
        from scipy.ndimage import gaussian_filter, maximum_filter

        residual = self.residual(guess)
        left, z = self.window.spread(residual), self.window.spread(residual * self.weights)
        peak = left == maximum_filter(left, 3, mode="nearest")
        peak &= (z > 2.5) & (gaussian_filter(z, 0.7, mode="nearest") > 1.45)
        position, height = self.window.grid[:, peak.ravel()], left[peak]
        apart = np.hypot(*(position[:, None] - guess.position[..., None])).min(axis=0) > _CLOSEST
        room = max(len(self.image) // _CELLS_A_STAR - len(guess.flux), 0)
        chosen = np.flatnonzero(apart)[np.argsort(-height[apart], kind="stable")[:room]]
        return position[:, chosen], 2.5 * height[chosen]


def fit_scene(
    window: Window, image: Array, noise: float, target: tuple[float, float], reach: float
) -> Scene:
    """Find the stars of an image, brightest first, and fit them with their PSF.

    Args:
        window: The cells.
        image: (C,), e-/s.
        noise: Of a faint pixel in half an hour, in e-/s.
        target: The row and column of a source that is fitted even if the image does not show it.
        reach: The error of that position, in pixels.
    """
    from scipy.ndimage import gaussian_filter

    sky = float(np.percentile(image / window.sizes, 10))
    excess = np.maximum(image - sky * window.sizes, 0)
    light = window.spread(excess)
    confusion = float(np.linalg.norm([noise / 2, 0.005 * sky, 0.15 * np.percentile(excess, 40)]))
    nearby = window.collect(gaussian_filter(light, 1.0, mode="nearest").ravel())
    # Three Gaussians describe a real PSF to a few per cent, which far exceeds the photon noise.
    error = np.sqrt(confusion**2 + (0.025 * excess) ** 2 + (0.02 * nearby) ** 2)
    problem = _Problem(window, image, 1 / error)

    centre = np.reshape(target, (2, 1)).astype(float)
    height = light.flat[np.hypot(*(window.grid - centre)).argmin()]
    guess = _Guess(psf.TYPICAL, np.zeros((2, 0)), np.zeros(0), sky)
    guess = problem.add(guess, centre, np.array([max(2 * height, confusion)]), reach)
    for search in range(_SEARCHES):
        position, flux = problem.new_stars(guess)
        if search and not len(flux):
            break
        guess = problem.improve(problem.add(guess, position, flux, 1.0))

    by_flux, by_position, by_psf = problem.derivatives(guess)
    residual = problem.residual(guess)
    model = guess.flux @ psf.images(guess.psf, window.grid[:, None] - guess.position[..., None])
    light = model.reshape(light.shape) + window.spread(residual) + guess.sky - sky
    return Scene(
        window=window,
        psf=guess.psf,
        position=guess.position,
        flux=guess.flux,
        images=by_flux / guess.flux[:, None],
        shifts=by_position,
        reshaping=by_psf * psf.SPREAD[:, None],
        light=np.maximum(light, 0),
        residual=residual,
        confusion=confusion,
    )
