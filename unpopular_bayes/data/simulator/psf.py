"""Stars on pixels, for a camera that moves and breathes."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from unpopular_bayes.arrays import Array

REACH = 10  # pixels from a star beyond which its light is negligible

_WEIGHTS = np.array([0.6, 0.32, 0.08])
_WIDTHS = np.array([0.55, 1.05, 2.2])  # pixels
_NODES = (6, 6, 4)  # in row shift, column shift and width


@dataclass(frozen=True, eq=False)
class PSF:
    """A core, a shoulder and wings: three Gaussians, elongated and off centre.

    Attributes:
        width: (2, 3) each Gaussian's standard deviation along rows and along columns, in pixels.
        offset: (2, 3) their centres, in pixels from the star.
    """

    width: Array
    offset: Array

    @classmethod
    def draw(cls, rng: np.random.Generator) -> "PSF":
        """The PSF at a random place in the focal plane."""
        width = np.outer(rng.uniform(0.9, 1.1, 2), _WIDTHS)
        offset = np.outer(rng.uniform(-0.2, 0.2, 2), [0, 1, 2])
        return cls(width, offset - (offset @ _WEIGHTS)[:, None])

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
            shape: Of an image.
            grid: Row shifts, column shifts and relative widths; by default the camera at rest.

        Returns:
            (K, rows, columns) float32: an image for each of the grid's K combinations, in C order.
        """
        from scipy.special import ndtr

        *shifts, scales = grid or (np.zeros(1), np.zeros(1), np.ones(1))

        def profiles(axis: int, scale: float) -> Array:
            """(shifts, pixels, S × 3): the share of each Gaussian in each row or column."""
            centre = position[:, axis, None] + self.offset[axis]
            edges = np.arange(shape[axis] + 1) - 0.5 - shifts[axis][:, None]
            z = (edges[..., None, None] - centre) / (scale * self.width[axis])
            cumulative = (z > 0).astype(float)
            near = np.abs(z) < 6
            cumulative[near] = ndtr(z[near])
            share = np.diff(cumulative, axis=1).astype(np.float32)
            return share.reshape(len(edges), shape[axis], centre.size)

        strength = np.outer(flux, _WEIGHTS).ravel().astype(np.float32)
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
