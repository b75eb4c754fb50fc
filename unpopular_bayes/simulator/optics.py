"""Stars on pixels, for a camera that moves and breathes."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from unpopular_bayes.arrays import Array

REACH = 10  # pixels from a star beyond which its light is negligible

_WEIGHTS = np.array([0.6, 0.32, 0.08])
_WIDTHS = np.array([0.55, 1.05, 2.2])  # pixels
_COMA = np.array([0.13, 0.05, 0.02, 0.04, 0.04])  # a tail in three knots, and two horns
_COMA_REACH, _COMA_ANGLES = np.array([0.9, 1.8, 2.7, 1.5, 1.5]), np.array([0, 0, 0, 2.2, -2.2])
_NODES = (6, 6, 4)  # in row shift, column shift and width


@dataclass(frozen=True, eq=False)
class PSF:
    """A core, a shoulder, wings and any coma: G Gaussians, elongated and off centre.

    Attributes:
        width: (2, G) each Gaussian's standard deviation along rows and along columns, in pixels.
        offset: (2, G) their centres, in pixels from the star.
        weight: (G,) their shares of the light.
    """

    width: Array
    offset: Array
    weight: Array

    @classmethod
    def draw(cls, rng: np.random.Generator, aberration: float = 0.0) -> "PSF":
        """A random PSF. An `aberration` of 1 gives it the coma of a camera's corner."""
        width = np.outer(rng.uniform(0.9, 1.1, 2), _WIDTHS)
        offset = np.outer(rng.uniform(-0.2, 0.2, 2), [0, 1, 2])
        weight = _WEIGHTS
        if aberration:
            angle = rng.uniform(0, 2 * np.pi) + _COMA_ANGLES
            coma = _COMA_REACH * np.array([np.sin(angle), np.cos(angle)])
            offset = np.hstack([offset, coma])
            width = np.hstack([width, np.full(coma.shape, 0.55)])
            weight = np.r_[(1 - aberration * _COMA.sum()) * weight, aberration * _COMA]
        return cls(width, offset - (offset @ weight)[:, None], weight)

    def render(
        self,
        position: Array,
        flux: Array,
        shape: tuple[int, int],
        grid: tuple[Array, Array, Array] | None = None,
    ) -> Array:
        """Images of stars, integrated over each pixel.

        Args:
            position: (S, 2) rows and columns.
            flux: (S,) e-/s.
            shape: The shape of an image.
            grid: Row shifts, column shifts and relative widths; by default the camera at rest.

        Returns:
            (K, rows, columns) float32: an image for each of the grid's K combinations, in C order.
        """
        from scipy.special import ndtr

        *shifts, scales = grid or (np.zeros(1), np.zeros(1), np.ones(1))

        def profiles(axis: int, scale: float) -> Array:
            """(shifts, pixels, S × G): the share of each Gaussian in each row or column."""
            centre = position[:, axis, None] + self.offset[axis]
            centre, width = centre.ravel(), np.tile(scale * self.width[axis], len(position))
            # Only the pixels within reach of each star are worked out.
            count = min(2 * REACH + 1, shape[axis])
            first = np.clip(np.rint(centre).astype(int) - REACH, 0, shape[axis] - count)
            pixels = first + np.arange(count + 1)[:, None]
            z = (pixels - 0.5 - centre - shifts[axis][:, None, None]) / width
            # The clip keeps denormal numbers, which are slow, out of the products.
            within = np.diff(ndtr(np.clip(z, -6, 6)), axis=1)
            share = np.zeros((len(z), shape[axis], len(centre)), dtype=np.float32)
            share[:, pixels[:-1], np.arange(len(centre))] = within
            return share

        strength = np.outer(flux, self.weight).ravel().astype(np.float32)
        images = [
            (profiles(0, scale) * strength)[:, None] @ profiles(1, scale).swapaxes(1, 2)
            for scale in scales
        ]
        return np.stack(images, axis=2).reshape(-1, *shape)


def interpolation(state: Array) -> tuple[tuple[Array, Array, Array], Array]:
    """A grid of camera states, and the weights that turn its images into every frame's.

    An image is so smooth in shift and width that interpolation between Chebyshev nodes gives it to
    about 1e-5 of a star's peak, far below the photon noise, for one matrix product.

    Args:
        state: (N, 3) row shift, column shift and relative width.

    Returns:
        The grid for `PSF.render`, and (N, K) float32 weights.
    """
    grid, factors = [], []
    for values, count in zip(state.T, _NODES, strict=True):
        middle, half = (values.max() + values.min()) / 2, np.ptp(values) / 2 + 1e-6
        nodes = chebyshev.chebpts1(count)
        basis = chebyshev.chebvander((values - middle) / half, count - 1)
        factors.append(basis @ np.linalg.inv(chebyshev.chebvander(nodes, count - 1)))
        grid.append(middle + half * nodes)
    weights = np.einsum("ni,nj,nk->nijk", *factors).reshape(len(state), -1)
    return (grid[0], grid[1], grid[2]), weights.astype(np.float32)
