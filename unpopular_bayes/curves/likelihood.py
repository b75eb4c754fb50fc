"""The density of a light curve under a model of its source.

In each piece of the linear model, flux = model + level + F z + white noise, where z is standard
normal and each segment's level has a flat prior. Integrating both out leaves the misfit of one
least-squares problem,

    [r / σ]   [F / σ  1 / σ] [  z  ]
    [  0  ] ≈ [  I      0  ] [level]

and the determinant of its normal matrix. One QR factorisation serves every model, and residuals
from its orthonormal Q keep their digits in float32.

A star's process adds columns to F. If it has a spectrum, the upper rows are taken to frequency,
where its power adds to the noise's.
"""

from functools import cached_property
from typing import Any

import numpy as np

from unpopular_bayes.arrays import Array, namespace, scipy_for
from unpopular_bayes.curves.linear_model import LinearModel, Piece, check_noise
from unpopular_bayes.errors import count
from unpopular_bayes.numerics.mode_rotation import ModeRotation
from unpopular_bayes.numerics.noise_nodes import noise_nodes, shared_products


class FactoredPiece:
    """The problem above for N points that share no error and no level with any others.

    Args:
        points: (N,), their indices in the curve.
        model: Their flux, σ and F.
        levels: (N, L), the columns that have a flat prior.
        rotation: What takes a whitened series to frequency, if the star has a spectrum.
        power: (N,), that spectrum, over the noise's.
    """

    def __init__(
        self,
        points: Array,
        model: LinearModel,
        levels: Array,
        rotation: ModeRotation | None = None,
        power: Array | float = 0.0,
    ) -> None:
        flux, noise, factor = model
        check_noise(noise)
        self.points, self._flux, self._noise = points, flux - flux.mean(), noise
        self._rotation, self._scatter = rotation, np.sqrt(1 + power)
        # In frequency the cadences cannot be told apart, so each gets the same share of jitter.
        self._row_noise = noise if rotation is None else model.usual_noise * self._scatter
        size, rank = factor.shape
        columns = self._rows(np.column_stack([factor, levels]).T).T
        Q, R = np.linalg.qr(np.vstack([columns, np.eye(rank, columns.shape[1])]))
        self._data, self._prior = Q[:size], Q[size:]
        log_det = np.log(noise * self._scatter).sum() + np.log(np.abs(np.diag(R))).sum()
        self._constant = -float(log_det + (size - levels.shape[1]) * np.log(2 * np.pi) / 2)

    def _rows(self, series: Any) -> Any:
        """Series shaped (…, N), in coordinates where all but the columns is unit white noise."""
        white = series / self._noise
        return white if self._rotation is None else self._rotation.forward(white) / self._scatter

    @cached_property
    def _nodes(self) -> tuple[Array, Array, Array]:
        """The variance, the count and the product QᵀQ of each node of the noise."""
        variances, shares = noise_nodes(self._row_noise)
        return variances, shares.sum(axis=1), shared_products(shares, self._data.T)

    def _fitted(self, model: Any, jitter: Any, xp: Any) -> tuple[Any, Any, Any]:
        """The rows' residuals and weights, and what the fit adds to −2 log(density)."""
        residual = self._rows(self._flux - (model - model.mean()))
        if jitter is None:
            weight, log_det, fit = 1.0, 0.0, residual @ self._data
        else:
            variances, counts, products = self._nodes
            weight, at_nodes = (1 / (1 + jitter**2 / x) for x in (self._row_noise**2, variances))
            normal = xp.tensordot(at_nodes, products, 1) + self._prior.T @ self._prior
            L = xp.linalg.cholesky(normal)
            fit = scipy_for(xp, "linalg").cho_solve((L, True), (weight * residual) @ self._data)
            log_det = 2 * xp.log(xp.diag(L)).sum() - counts @ xp.log(at_nodes)
        left = residual - self._data @ fit
        return left, weight, (weight * left**2).sum() + ((self._prior @ fit) ** 2).sum() + log_det

    def log_density(self, model: Any, jitter: Any, xp: Any) -> Any:
        """That of a model (N,) of these points."""
        return self._constant - self._fitted(model, jitter, xp)[2] / 2

    def residuals(self, model: Array, jitter: Any) -> Array:
        """(N,), the white noise that is most probable under that model."""
        left, weight, _ = self._fitted(model, jitter, np)
        if self._rotation is not None:
            star_share = weight * (1 - self._scatter**-2)
            left = self._rotation.backward((1 - star_share) * self._scatter * left)
        return self._noise * left


def factored(pieces: list[Piece], segment: Array) -> list[FactoredPiece]:
    """The pieces as they are, with no process. Points that lack a flux or a noise are skipped."""
    found = []
    for points, model, _ in pieces:
        if (known := model.known).any():
            labels = segment[points[known]]
            levels = labels[:, None] == np.unique(labels)
            found.append(FactoredPiece(points[known], model.only(known), levels))
    return found


class CurveLikelihood:
    """The likelihood of a curve of `size` points, which is the product of its pieces'."""

    def __init__(self, pieces: list[FactoredPiece], size: int) -> None:
        if not pieces:
            raise ValueError("the light curve has no point with a finite flux and error")
        self._size, self._pieces = size, pieces
        self._known = np.concatenate([piece.points for piece in pieces])

    def __call__(self, model: Any, jitter: Any) -> Any:
        xp = namespace(model, jitter)
        model = self._checked(xp.asarray(model), jitter, xp)
        return sum(piece.log_density(model[piece.points], jitter, xp) for piece in self._pieces)

    def residuals(self, model: Any, jitter: Any) -> Array:
        """(N,), the white noise that is most probable under the model; NaN without a flux."""
        model = self._checked(np.asarray(model, float), jitter, np)
        residuals = np.full(self._size, np.nan)
        for piece in self._pieces:
            residuals[piece.points] = piece.residuals(model[piece.points], jitter)
        return residuals

    def _checked(self, model: Any, jitter: Any, xp: Any) -> Any:
        if model.shape != (self._size,):
            raise ValueError(
                f"model must have one value for each of the {self._size} points, but has the "
                f"shape {model.shape}"
            )
        if np.ndim(jitter):
            raise ValueError(f"jitter must be one number, but has the shape {np.shape(jitter)}")
        # A sampler in JAX meets NaN as it explores, and steps back.
        if xp is np and len(lost := self._known[~np.isfinite(model[self._known])]):
            raise ValueError(
                f"model is NaN or infinite at {count(len(lost), 'point')} with a flux, from index "
                f"{lost.min()}; give it a value at every time, also outside a transit or before "
                "an explosion"
            )
        return model
