"""The density of a light curve under a model of its source.

In each piece of the linear model, flux = model + level + F z + white noise, where z is standard
normal and each segment's level has a flat prior. Integrating both out leaves the misfit of one
least-squares problem,

    [r / σ]   [F / σ  1 / σ] [  z  ]
    [  0  ] ≈ [  I      0  ] [level]

and the determinant of its normal matrix. One QR factorisation serves every model, and residuals
from its orthonormal Q keep their digits in float32.
"""

from typing import Any, NamedTuple

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.curves.linear_model import LinearModel, Piece
from unpopular_bayes.errors import count


class _FactoredPiece(NamedTuple):
    """`data` and `prior` are the upper and lower rows of Q, and `flux` is about its mean."""

    points: Array
    flux: Array
    noise: Array
    data: Array
    prior: Array
    constant: float


class CurveLikelihood:
    """The likelihood of a linear model. Points that lack a flux or a noise are skipped."""

    def __init__(self, pieces: list[Piece], segment: Array) -> None:
        self._size, self._pieces = len(segment), []
        for points, model in pieces:
            if (known := model.known).any():
                self._pieces.append(_factored(points[known], model.only(known), segment))
        if not self._pieces:
            raise ValueError("the light curve has no point with a finite flux and error")
        self._known = np.concatenate([piece.points for piece in self._pieces])

    def __call__(self, model: Any, jitter: Any) -> Any:
        xp = _namespace(model, jitter)
        model = self._checked(xp.asarray(model), jitter, xp)
        return sum(_log_density(piece, model[piece.points], jitter, xp) for piece in self._pieces)

    def residuals(self, model: Any, jitter: Any) -> Array:
        """(N,), the white noise that is most probable under the model; NaN without a flux."""
        model = self._checked(np.asarray(model, float), jitter, np)
        residuals = np.full(self._size, np.nan)
        for piece in self._pieces:
            residuals[piece.points] = (
                piece.noise * _fitted(piece, model[piece.points], jitter, np)[0]
            )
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


def _namespace(*arrays: Any) -> Any:
    """JAX's NumPy if any of these is its array, and otherwise NumPy."""
    spaces = (x.__array_namespace__() for x in arrays if hasattr(x, "__array_namespace__"))
    return next((space for space in spaces if space is not np), np)


def _factored(points: Array, model: LinearModel, segment: Array) -> _FactoredPiece:
    flux, noise, factor = model
    if not noise.all():
        raise ValueError(
            f"{np.sum(noise == 0)} points have no white noise, so they have no density; "
            "give a flux_err that exceeds systematics_err"
        )
    (size, rank), levels = factor.shape, segment[points, None] == np.unique(segment[points])
    columns = np.column_stack([factor, levels]) / noise[:, None]
    Q, R = np.linalg.qr(np.vstack([columns, np.eye(rank, columns.shape[1])]))
    constant = np.log(noise).sum() + np.log(np.abs(np.diag(R))).sum()
    constant += (size - levels.shape[1]) * np.log(2 * np.pi) / 2
    return _FactoredPiece(points, flux - flux.mean(), noise, Q[:size], Q[size:], -float(constant))


def _fitted(piece: _FactoredPiece, model: Any, jitter: Any, xp: Any) -> tuple[Any, Any]:
    """The residuals over the noise, and what the fit adds to −2 log(density)."""
    residual = (piece.flux - (model - model.mean())) / piece.noise
    if jitter is None:
        weight, log_det, fit = 1.0, 0.0, residual @ piece.data
    else:
        weight = 1 / (1 + (jitter / piece.noise) ** 2)
        weighted = xp.asarray(piece.data.T) * weight
        normal = weighted @ piece.data + piece.prior.T @ piece.prior
        fit = xp.linalg.solve(normal, weighted @ residual)
        log_det = xp.linalg.slogdet(normal)[1] - xp.log(weight).sum()
    left = residual - piece.data @ fit
    return left, (weight * left**2).sum() + ((piece.prior @ fit) ** 2).sum() + log_det


def _log_density(piece: _FactoredPiece, model: Any, jitter: Any, xp: Any) -> Any:
    return piece.constant - _fitted(piece, model, jitter, xp)[1] / 2
