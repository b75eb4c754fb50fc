"""An image as a sky with straps, and point sources that share one PSF."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.scene import psf
from unpopular_bayes.scene.window import Window

_CELLS_A_STAR = 5  # with fewer, the stars would have more parameters than the image can fix
CLOSEST = 0.9  # pixels between stars that can be told apart
_TAILS = 30  # degrees of freedom of the residuals' Student t
_STRAPS = 0.03  # the usual excess of a column, as a share of the sky
_BLENDS = 4.0  # the light of unseen stars near any place, in units of the confusion
_SEARCHES, _STEPS = 6, 10


@dataclass(frozen=True, eq=False)
class Scene:
    """The S stars of a window's mean image. The first is the target, however faint.

    Attributes:
        window: The cells.
        psf: The stars' PSF.
        position: (2, S), their rows and columns in the cutout.
        flux: (S,), e-/s.
        flux_error: That of the target's flux.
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
    flux_error: float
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
    sky: Array


class _Problem:
    """Robust least squares, with Gaussian priors on the PSF, the positions and the sky.

    The parameters are in that order, followed by the log fluxes. The first star is the target.
    """

    def __init__(self, window: Window, image: Array, noise: float, reach: float) -> None:
        from scipy.ndimage import gaussian_filter

        self.window, self.reach, self.start = window, reach, np.zeros((2, 0))
        self.level = level = float(np.percentile(image / window.sizes, 10))
        self.image = image - level * window.sizes
        excess = np.maximum(self.image, 0)
        self.confusion = float(
            np.linalg.norm([noise / 2, 0.005 * level, 0.15 * np.percentile(excess, 40)])
        )
        nearby = window.collect(gaussian_filter(window.spread(excess), 1.0, mode="nearest").ravel())
        # Three Gaussians describe a real PSF to a few per cent, which far exceeds the photon noise.
        self.error = np.sqrt(self.confusion**2 + (0.025 * excess) ** 2 + (0.02 * nearby) ** 2)
        # The sky is a level and a slope, and straps add to some of its columns.
        row, column = offsets = window.pixels - window.pixels.mean(axis=1, keepdims=True)
        straps = 1.0 * (column == np.unique(column)[:, None])
        self.skies = window.join(np.vstack([np.ones(len(row)), offsets, straps]))
        widths = 1e3 * self.error.max(), self.confusion / 2, _STRAPS * abs(level) + noise
        self.sky_width = np.repeat(widths, [1, 2, len(straps)])

    def add(self, guess: _Guess, position: Array, flux: Array) -> _Guess:
        """The guess with more stars."""
        self.start = np.hstack([self.start[:, : len(guess.flux)], position])
        return guess._replace(
            position=np.hstack([guess.position, position]), flux=np.r_[guess.flux, flux]
        )

    def _offsets(self, guess: _Guess) -> Array:
        return self.window.pixels[:, None] - guess.position[..., None]

    def residual(self, guess: _Guess) -> Array:
        light = guess.flux @ psf.images(guess.psf, self._offsets(guess))
        return self.image - self.window.join(light) - guess.sky @ self.skies

    def derivatives(self, guess: _Guess) -> tuple[Array, Array, Array]:
        """By each log flux, by each position and by the PSF, all in cells."""
        images, by_position, by_psf = map(
            self.window.join, psf.derivatives(guess.psf, self._offsets(guess), guess.flux)
        )
        return images * guess.flux[:, None], by_position * guess.flux[:, None], by_psf

    def _prior(self, guess: _Guess) -> tuple[Array, Array]:
        """The priors' residuals in units of their widths, and the derivatives by the parameters."""
        count = len(guess.flux)
        reach = np.r_[self.reach, np.ones(count - 1)]
        moved = (guess.position - self.start[:, :count]).ravel()
        width = np.r_[psf.SPREAD, reach, reach, self.sky_width]
        # The image cannot tell a PSF's wings from the sky, but the mission has measured them.
        shares, by_psf = psf.enclosed(guess.psf)
        slopes = np.zeros((len(width) + count, len(width) + len(shares)))
        slopes[: len(width), : len(width)] = np.diag(1 / width)
        slopes[: len(by_psf), len(width) :] = by_psf / psf.ENCLOSED_SPREAD
        distance = np.r_[guess.psf - psf.TYPICAL, moved, guess.sky] / width
        return -np.r_[distance, (shares - psf.ENCLOSED) / psf.ENCLOSED_SPREAD], slopes

    def cost(self, guess: _Guess) -> float:
        z, prior = self.residual(guess) / self.error, self._prior(guess)[0]
        return float((_TAILS + 1) * np.log1p(z**2 / _TAILS).sum() + prior @ prior)

    def _jacobian(self, guess: _Guess) -> Array:
        by_flux, by_position, by_psf = self.derivatives(guess)
        return np.vstack([by_psf, *by_position, self.skies, by_flux])

    def improve(self, guess: _Guess) -> _Guess:
        """A few steps of Levenberg and Marquardt's method."""
        cost, damping, count = self.cost(guess), 0.01, len(guess.flux)
        for _ in range(_STEPS):
            z, (prior, slopes) = self.residual(guess) / self.error, self._prior(guess)
            weights = np.sqrt((_TAILS + 1) / (_TAILS + z**2))
            J = np.hstack([self._jacobian(guess) * weights / self.error, slopes])
            slope, curvature = J @ np.r_[z * weights, prior], J @ J.T
            curvature[-count:, -count:] += np.eye(count)
            for _ in range(_STEPS):
                step = np.linalg.solve(curvature + damping * np.diag(np.diag(curvature)), slope)
                shape, move, sky, growth = np.split(
                    step, np.cumsum([17, 2 * count, len(guess.sky)])
                )
                trial = _Guess(
                    guess.psf + np.clip(shape, -1, 1),
                    guess.position + np.clip(move, -0.7, 0.7).reshape(2, count),
                    guess.flux * np.exp(np.clip(growth, -1.5, 1)),
                    guess.sky + sky,
                )
                if (gain := cost - self.cost(trial)) > 0:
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
        left, z = self.window.spread(residual), self.window.spread(residual / self.error)
        peak = left == maximum_filter(left, 3, mode="nearest")
        peak &= (z > 2.5) & (gaussian_filter(z, 0.7, mode="nearest") > 1.45)
        position, height = self.window.grid[:, peak.ravel()], left[peak]
        apart = np.hypot(*(position[:, None] - guess.position[..., None])).min(axis=0) > CLOSEST
        room = max(len(self.image) // _CELLS_A_STAR - len(guess.flux), 0)
        chosen = np.flatnonzero(apart)[np.argsort(-height[apart], kind="stable")[:room]]
        return position[:, chosen], 2.5 * height[chosen]

    def parted(self, guess: _Guess) -> _Guess:
        """If the target has been drawn to another star, the two, so long as they fit better."""
        if np.hypot(*(guess.position[:, 0] - self.start[:, 0])) < 3.5 * self.reach:
            return guess
        trial = self.add(guess, guess.position[:, :1], 0.8 * guess.flux[:1])
        trial.position[:, 0], trial.flux[0] = self.start[:, 0], 0.2 * guess.flux[0]
        trial = self.improve(trial)
        return trial if self.cost(trial) < self.cost(guess) - 10 else guess

    def merged(self, guess: _Guess) -> _Guess:
        """If a brighter star has come to lie within the target's reach, that star as the target."""
        apart = np.hypot(*(guess.position - self.start[:, :1]))
        if not (star := np.argmax(guess.flux * (apart < 3.5 * self.reach))):
            return guess
        kept, flux = np.arange(len(guess.flux)) != star, guess.flux.copy()
        position, flux[0] = guess.position.copy(), flux[0] + flux[star]
        position[:, 0], self.start = position[:, star], self.start[:, : len(kept)][:, kept]
        return self.improve(guess._replace(position=position[:, kept], flux=flux[kept]))

    def flux_error(self, guess: _Guess) -> float:
        """The target's, where unseen stars are confused with it and all else is free."""
        J, slopes, count = self._jacobian(guess), self._prior(guess)[1], len(guess.flux)
        J[-count] /= guess.flux[0]
        blends = self.window.covariance(self.window.smooth_kernel(1.1))
        noise = np.diag(self.error**2) + (_BLENDS * self.confusion) ** 2 * blends
        curvature = J @ np.linalg.solve(noise, J.T) + slopes @ slopes.T
        curvature += np.diag(np.r_[np.zeros(len(J) - count + 1), np.full(count - 1, 4.0)])
        scale = np.diag(curvature) ** -0.5
        unit = curvature * np.outer(scale, scale) + 1e-12 * np.eye(len(J))
        return float(scale[-count] * np.sqrt(np.linalg.inv(unit)[-count, -count]))


def fit_scene(
    window: Window, image: Array, noise: float, target: tuple[float, float], reach: float
) -> Scene:
    """Find the stars of an image, brightest first, and fit them with their PSF and the sky.

    Args:
        window: The cells.
        image: (C,), e-/s.
        noise: Of a faint pixel in half an hour, in e-/s.
        target: The row and column of a source that is fitted even if the image does not show it.
        reach: The error of that position, in pixels.
    """
    problem, centre = _Problem(window, image, noise, reach), np.reshape(target, (2, 1)) * 1.0
    height = window.spread(problem.image).flat[np.hypot(*(window.grid - centre)).argmin()]
    guess = _Guess(psf.TYPICAL, np.zeros((2, 0)), np.zeros(0), np.zeros(len(problem.skies)))
    guess = problem.add(guess, centre, np.array([max(2 * height, problem.confusion)]))
    for search in range(_SEARCHES):
        position, flux = problem.new_stars(guess)
        if search and not len(flux):
            break
        guess = problem.improve(problem.add(guess, position, flux))
    guess = problem.parted(problem.merged(guess))

    by_flux, by_position, by_psf = problem.derivatives(guess)
    residual = problem.residual(guess)
    model = guess.flux @ psf.images(guess.psf, window.grid[:, None] - guess.position[..., None])
    rest = window.spread(residual + guess.sky[0] * window.sizes)
    return Scene(
        window=window,
        psf=guess.psf,
        position=guess.position,
        flux=guess.flux,
        flux_error=problem.flux_error(guess),
        images=by_flux / guess.flux[:, None],
        shifts=by_position,
        reshaping=by_psf * psf.SPREAD[:, None],
        light=np.maximum(model.reshape(rest.shape) + rest, 0),
        residual=residual,
        confusion=problem.confusion,
    )
