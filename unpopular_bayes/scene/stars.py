"""An image as a sky with straps, and point sources that share one PSF.

The stars are fitted by generalised least squares. Their covariance holds the misfit of the PSF, so
a bright star's flux is nearly its plain sum, and its coma is not taken for other stars.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.astro import psf
from unpopular_bayes.astro.magnitudes import flux_of
from unpopular_bayes.pixels.catalog import MARGIN, Catalog
from unpopular_bayes.scene import psf_cells
from unpopular_bayes.scene.source import KNOWN, Source
from unpopular_bayes.scene.window import Window

CLOSEST = 0.9  # pixels: nearer stars have one peak, and fit no better than one star
SAME_PLACE = 3.5  # standard deviations, which a position's error exceeds once in 500
_SPLIT_CHI2 = 10.0  # the gain in χ² that a second star must bring; real pairs gain 40 or more


@dataclass(frozen=True, eq=False)
class Scene:
    """The S stars of a window's mean image. The first is the target, however faint.

    Attributes:
        window: The cells.
        psf: The stars' PSF.
        position: (2, S), their rows and columns in the cutout.
        flux: (S,), e-/s.
        listed: (S,), the flux that a catalogue gives each, or 0.
        images: (S, C), the share of each one's light in each cell.
        shifts: (2, S, C), the change of each one's light as it moves by a row and by a column.
        reshaping: (17, C), the change of the light as each parameter of the PSF moves by 1σ.
        light: The window's rectangle as an image of starlight, with nothing bled, in e-/s.
        residual: (C,), what the model leaves, in e-/s.
        confusion: What faint stars and the flat field leave in any pixel, in e-/s.
        background: (C, C), the covariance of that and of the sky.
    """

    window: Window
    psf: Array
    position: Array
    flux: Array
    listed: Array
    images: Array
    shifts: Array
    reshaping: Array
    light: Array
    residual: Array
    confusion: float
    background: Array

    @property
    def usual_psf(self) -> Array:
        """The PSF to expect of one source. It varies with colour, and a crowd fixes it poorly."""
        return (psf.TYPICAL + self.psf) / 2

    def distances(self, place: tuple[float, float] | Array) -> Array:
        """(S,), the distances of the stars from a place."""
        return np.hypot(*(self.position.T - place).T)


class _Stars(NamedTuple):
    """A guess. Each position has a Gaussian prior of width `reach` about its `start`.

    Each flux that is `listed` has a prior too, with long tails, since a catalogue can be wrong.
    """

    psf: Array
    position: Array
    flux: Array
    start: Array
    reach: Array
    listed: Array

    def plus(self, position: Array, flux: Array, *, listed: bool = False) -> "_Stars":
        more = position, flux, position, np.full(len(flux), KNOWN if listed else 1), flux * listed
        return _Stars(self.psf, *map(np.hstack, zip(self[1:], more, strict=True)))

    @property
    def listed_neighbours(self) -> Array:
        """(S,), True for the other stars that a catalogue lists, if it lists the target too."""
        return (self.listed > 0) & (self.listed[0] > 0) & (np.arange(len(self.flux)) > 0)

    def only(self, kept: Array) -> "_Stars":
        return _Stars(self.psf, *(values[..., kept] for values in self[1:]))


class _Image:
    """An image less its faintest level, with the covariance of what is not a star in it."""

    def __init__(self, window: Window, image: Array, noise: float) -> None:
        self.window, sizes = window, window.sizes
        level = float(np.percentile(image / sizes, 10))
        self.values = image - level * sizes
        crowding = max(np.percentile(self.values / sizes, 40), 0)
        # The least that an empty pixel of the real stamps is uncertain by: noise that does not
        # average out, a flat field good to 0.5%, and a share of the stars too faint to find.
        self.confusion = float(np.linalg.norm([noise / 2, 0.005 * level, 0.15 * crowding]))
        # The sky is a level and a slope, and straps add about 3% to some of its columns.
        slopes = window.join(window.pixels - window.pixels.mean(axis=1, keepdims=True))
        self.sky = self.confusion**2 * (1e4 * np.outer(sizes, sizes) + slopes.T @ slopes / 4)
        self.sky += (0.03 * abs(level) + noise) ** 2 * window.line_kernel(1)
        self.background = self.sky + np.diag(self.confusion**2 * sizes)

    def images(self, stars: _Stars) -> Array:
        return self.window.join(psf.images(stars.psf, self.window.offsets(stars.position)))

    def derivatives(self, stars: _Stars) -> list[Array]:
        parts = psf.derivatives(stars.psf, self.window.offsets(stars.position), stars.flux)
        return [self.window.join(part) for part in parts]


class _Fit(NamedTuple):
    """The stars, their χ², the curvature of that, the fitted sky (C,) and what both leave."""

    stars: _Stars
    cost: float
    curvature: Array
    sky: Array
    residual: Array


def _misses(image: _Image, stars: _Stars, white: Array, free_psf: bool) -> tuple[Array, Array]:
    """The whitened residuals of the image and of the priors, and their slopes.

    The parameters are the PSF, the rows, the columns and the log fluxes.
    """
    (images, by_position, by_psf), flux = image.derivatives(stars), stars.flux[:, None]
    slopes = np.vstack([by_psf, *(by_position * flux), images * flux]) @ white.T
    width = np.concatenate([psf.SPREAD * (1 if free_psf else 1e-3), stars.reach, stars.reach])
    moved = np.append(psf.TYPICAL - stars.psf, stars.start - stars.position) / width
    listed, spread = stars.listed > 0, 0.2  # a catalogue's error, with that of its zero point
    fainter = np.log(np.where(listed, stars.listed / stars.flux, 1))
    moved = np.append(moved, np.arcsinh(fainter / spread))
    stiffness = np.append(1 / width, listed / np.hypot(spread, fainter))
    # The image cannot tell a PSF's wings from the sky, but the mission has measured them.
    enclosed, by_wings = psf.enclosed(stars.psf)
    priors = np.hstack([np.diag(stiffness), np.zeros((len(slopes), len(enclosed)))])
    priors[: len(by_wings), len(slopes) :] = by_wings / psf.ENCLOSED_SPREAD
    wings = (psf.ENCLOSED - enclosed) / psf.ENCLOSED_SPREAD
    misses = white @ (image.values - stars.flux @ images), moved, wings
    return np.concatenate(misses), np.hstack([slopes, priors])


def _improve(image: _Image, stars: _Stars, free_psf: bool = True) -> _Fit:
    """A few steps of Levenberg and Marquardt's method. SciPy's takes twice as long."""
    from scipy.linalg.lapack import dposv, dpotrf, dtrtri

    flux = stars.flux * (1 if free_psf else psf.UNFITTED)
    covariance = image.background + psf_cells.misfit(image.window, image.images(stars), flux)
    white = dtrtri(dpotrf(covariance, lower=True)[0], lower=True)[0]
    (misses, J), damping, count = _misses(image, stars, white, free_psf), 0.01, len(flux)
    for _ in range(6):
        curvature = J @ J.T
        np.einsum("ii->i", curvature)[:] *= 1 + damping
        np.einsum("ii->i", curvature)[-count:] += 1
        shape, move, growth = np.split(dposv(curvature, J @ misses)[1], [len(psf.SPREAD), -count])
        trial = stars._replace(
            psf=stars.psf + shape.clip(-1, 1),
            position=stars.position + move.clip(-0.7, 0.7).reshape(2, count),
            flux=stars.flux * np.exp(growth.clip(-1.5, 1)),
        )
        new, slopes = _misses(image, trial, white, free_psf)
        if (drop := misses @ misses - new @ new) > 0:
            stars, misses, J = trial, new, slopes
        if 0 < drop < 2.0:
            break
        damping *= 0.25 if drop > 0 else 10
    sky = image.sky @ (misses[: len(white)] @ white)
    residual = image.values - sky - stars.flux @ image.images(stars)
    return _Fit(stars, float(misses @ misses), J @ J.T, sky, residual)


def _new_stars(image: _Image, stars: _Stars, residual: Array, misfit: float) -> tuple[Array, Array]:
    """The positions and rough fluxes of the peaks that stand above `misfit` times the PSF's."""
    from scipy.ndimage import gaussian_filter, maximum_filter

    window = image.window
    left = window.spread(residual)
    peak = (left == maximum_filter(left, 3, mode="nearest")) & (left > 2.5 * image.confusion)
    position, flux = window.grid[:, peak.ravel()], 3 * left[peak]
    apart = np.hypot(*(position[:, None] - stars.position[..., None])).min(axis=0) > CLOSEST
    both = stars.plus(position[:, apart], flux[apart])
    imitable = np.sum(
        psf_cells.misfit_sizes(window, image.images(both), misfit * both.flux) ** 2, axis=0
    )
    z = window.spread(residual / np.sqrt(image.confusion**2 * window.sizes + 2 * imitable))
    clear = ((z > 2.5) & (gaussian_filter(z, 0.7, mode="nearest") > 1.45))[peak] & apart
    # With under five cells a star, there would be more parameters than the image can fix.
    room = max(len(residual) // 5 - len(stars.flux), 0)
    chosen = np.flatnonzero(clear)[np.argsort(-flux[clear], kind="stable")[:room]]
    return position[:, chosen], flux[chosen]


def _search(image: _Image, stars: _Stars) -> _Fit:
    """The PSF is held while the bright stars are found, since it could otherwise swallow one."""
    left = image.values - stars.flux[1:] @ image.images(stars)[1:]
    fit = _improve(image, stars.plus(*_new_stars(image, stars, left, psf.UNFITTED)), False)
    for _ in range(2):
        if not len((new := _new_stars(image, fit.stars, fit.residual, psf.UNFITTED))[1]):
            break
        fit = _improve(image, fit.stars.plus(*new), False)
    fit = _improve(image, fit.stars)
    new = _new_stars(image, fit.stars, fit.residual, 1)
    return _improve(image, fit.stars.plus(*new)) if len(new[1]) else fit


def _with_one_target(image: _Image, fit: _Fit) -> _Fit:
    """Make the first star the target again, wherever the search has moved it.

    A star that took its light is merged into it, one that it drifted onto is split off, and
    companions under 3σ are dropped.
    """
    stars = fit.stars
    near = np.hypot(*(stars.position - stars.start[:, :1])) < SAME_PLACE * stars.reach[0]
    near &= ~stars.listed_neighbours
    if star := int(np.argmax(stars.flux * near)):  # another star has taken the target's light
        swapped = stars.plus(stars.position[:, :1], stars.flux[:1])
        swapped.position[:, 0], swapped.flux[0] = stars.position[:, star], stars.flux[star]
        stars.position[:, 0], stars.flux[0] = stars.position[:, star], stars.flux[[0, star]].sum()
        stars.listed[0] += stars.listed[star]
        fit = _improve(image, stars.only(np.arange(len(near)) != star))
        if not near[0]:  # and the target may have taken that of a third
            two = _improve(image, swapped.only(np.arange(len(near) + 1) != star))
            fit = two if two.cost < fit.cost - _SPLIT_CHI2 else fit
    elif not near[0]:  # the target has been drawn to another star
        split = stars.plus(stars.position[:, :1], 0.8 * stars.flux[:1])
        split.position[:, 0], split.flux[0] = stars.start[:, 0], 0.2 * stars.flux[0]
        fit = two if (two := _improve(image, split)).cost < fit.cost - _SPLIT_CHI2 else fit
    # A fainter companion that a change of the PSF could replace is a part of the target.
    stars, count = fit.stars, len(fit.stars.flux)
    variance = np.diag(np.linalg.inv(fit.curvature + 1e-6 * np.eye(len(fit.curvature))))[-count:]
    close = np.hypot(*(stars.position - stars.position[:, :1])) < 3
    doubtful = close & (stars.flux < stars.flux[0]) & (variance > 3**-2) & (stars.listed == 0)
    return _improve(image, stars.only(~doubtful)) if doubtful.any() else fit


def _as_one_star(image: _Image, fit: _Fit) -> _Fit:
    """The fit with the target and its close companions as one star, unless they are plainly two.

    A position that is a little off, with a lopsided PSF, is also fitted well by two stars.
    """
    stars = fit.stars
    close = (np.hypot(*(stars.position - stars.position[:, :1])) < 2) & ~stars.listed_neighbours
    centre = np.average(stars.position[:, close], axis=1, weights=stars.flux[close])
    if close.sum() < 2 or math.dist(centre, stars.start[:, 0]) > CLOSEST:
        return fit
    one = stars.only(~close | (np.arange(len(close)) == 0))
    one.position[:, 0], one.flux[0], one.reach[0] = centre, stars.flux[close].sum(), 1
    one.listed[0] = stars.listed[close].sum()
    merged = _improve(image, _improve(image, one._replace(psf=psf.TYPICAL)).stars)
    return merged if merged.cost < fit.cost + _SPLIT_CHI2 else fit


def _first_guess(image: _Image, target: Source, catalog: Catalog) -> _Stars:
    """The target, and those of the catalogue's other stars that could show in the image."""
    centre, flux = np.reshape(target.place, (2, 1)) * 1.0, flux_of(catalog.magnitude)
    listed = np.array([0.0 if target.star is None else flux[target.star]])
    first = _Stars(psf.TYPICAL, centre, np.ones(1), centre, np.array([target.error]), listed)
    share = image.images(first)[0]
    first.flux[0] = listed[0] or max(image.values @ share / (share @ share), image.confusion)
    others = catalog.within(image.window.box, MARGIN) & (np.arange(len(flux)) != target.star)
    offsets = image.window.offsets(catalog.position[:, others := np.flatnonzero(others)])
    peak = flux[others] * psf.images(psf.TYPICAL, offsets).max(axis=1)
    shown = others[np.argsort(-peak, kind="stable")[: np.sum(peak > image.confusion)]]
    shown = shown[: len(image.values) // 6]
    return first.plus(catalog.position[:, shown], flux[shown], listed=True)


def fit_scene(
    window: Window, values: Array, noise: float, target: Source, catalog: Catalog
) -> Scene:
    """Find the stars of an image, and fit them with their PSF and the sky.

    Args:
        window: The cells.
        values: (C,), the image in e-/s.
        noise: The noise of a faint pixel in half an hour, in e-/s.
        target: A source that is fitted even if the image does not show it.
        catalog: The stars to start from. The image may show more.
    """
    image = _Image(window, values, noise)
    first = _first_guess(image, target, catalog)
    stars, _, _, sky, residual = _as_one_star(image, _with_one_target(image, _search(image, first)))

    images, by_position, by_psf = image.derivatives(stars)
    model = stars.flux @ psf.images(stars.psf, window.grid[:, None] - stars.position[..., None])
    rest = window.spread(residual + np.median(sky / window.sizes) * window.sizes)
    # The errors of stars planted in real stamps ask for unseen neighbours of four times that floor.
    blends = (4 * image.confusion) ** 2 * window.smooth_kernel(1.0)
    return Scene(
        window=window,
        psf=stars.psf,
        position=stars.position,
        flux=stars.flux,
        listed=stars.listed,
        images=images,
        shifts=by_position * stars.flux[:, None],
        reshaping=by_psf * psf.SPREAD[:, None],
        light=np.maximum(model.reshape(rest.shape) + rest, 0),
        residual=residual,
        confusion=image.confusion,
        background=image.background + blends,
    )
