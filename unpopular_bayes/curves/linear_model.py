"""The linear model in which every method ends, and from which all that follows starts.

    flux = star(t) + level + columns · z + noise,        z ~ N(0, I)

It says nothing of the star, and it knows nothing of pixels. The level has a flat prior.
"""

from typing import NamedTuple

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.curves.metrics import finite_median
from unpopular_bayes.curves.modes import AmplitudeError, Modes


class LinearModel(NamedTuple):
    """A flux whose errors have the covariance `diag(noise**2) + columns @ columns.T`.

    Attributes:
        flux: (N,). NaN marks a missing cadence.
        noise: (N,), the standard deviation of the white noise.
        columns: (N, K), the shapes of the systematics that may be left in the flux, each at the
            size of one standard deviation.
    """

    flux: Array
    noise: Array
    columns: Array

    @property
    def known(self) -> Array:
        """(N,), True where there is a flux and a noise."""
        return np.isfinite(self.flux + self.noise)

    @property
    def usual_noise(self) -> float:
        """The median of the noise."""
        return finite_median(self.noise)

    def only(self, kept: Array) -> "LinearModel":
        """The model of some cadences."""
        return LinearModel(self.flux[kept], self.noise[kept], self.columns[kept])


class Piece(NamedTuple):
    """The model of the `points` of a curve that one fit gave. Pieces are independent."""

    points: Array
    model: LinearModel
    amplitude: AmplitudeError

    @property
    def systematics(self) -> LinearModel:
        """The model without the columns that stand for the error of the amplitude."""
        columns = self.model.columns
        return self.model._replace(columns=columns[:, : columns.shape[1] - self.amplitude.modes])


def pieces_of(flux: Array, flux_err: Array, noise: Array, modes: Modes) -> list[Piece]:
    """The pieces of a curve, as the images alone give them if that was recorded.

    Any error that the modes do not explain counts as white, unless it came from a conditioning that
    is undone here. The errors of the offsets that stitching applied are left out, because a free
    level absorbs them.
    """
    white, pieces = np.sqrt(np.maximum(flux_err**2 - modes.variance(), noise**2)), []
    for number, (columns, image) in enumerate(zip(modes.blocks, modes.images, strict=True)):
        points = np.flatnonzero(modes.piece == number)
        values, own = flux[points], white[points]
        if image is not None:
            values, columns = values + image[:, 0], image[:, 1:]
            own = noise[points] if image[:, 0].any() else own
        model = LinearModel(values, own, columns)
        pieces.append(Piece(points, model, modes.amplitudes[number]))
    return pieces


def joined(pieces: list[Piece]) -> LinearModel:
    """One model of all the points. Each piece's columns are zero in the other pieces."""
    size = sum(len(piece.points) for piece in pieces)
    ends = np.cumsum([piece.model.columns.shape[1] for piece in pieces])
    flux, noise, columns = np.empty(size), np.empty(size), np.zeros((size, ends[-1]))
    for (points, model, _), end in zip(pieces, ends, strict=True):
        flux[points], noise[points] = np.where(model.known, model.flux, np.nan), model.noise
        columns[points, end - model.columns.shape[1] : end] = model.columns
    return LinearModel(flux, noise, columns)


def segments_of(modes: Modes, sector: Array) -> Array:
    """(N,), numbers from 0 that are equal for the points of one piece in one sector."""
    labels = np.column_stack([modes.piece, sector])
    return np.unique(labels, axis=0, return_inverse=True)[1].ravel()


def check_noise(noise: Array) -> None:
    """Refuse points without white noise."""
    if not noise.all():
        raise ValueError(
            f"{np.sum(noise == 0)} points have no white noise, so they have no density; "
            "give a flux_err that exceeds systematics_err"
        )
