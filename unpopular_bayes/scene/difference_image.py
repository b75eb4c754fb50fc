"""What each cell holds of a signal, by regressing the cells on it."""

from typing import NamedTuple

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.numerics.frequency_basis import FrequencyBasis
from unpopular_bayes.scene.maps import fit_maps
from unpopular_bayes.scene.prf import Prf
from unpopular_bayes.scene.surroundings import Surroundings

# The RMS share of a star's light that pointing and focus may move. It is 0.5 to 2% on the real
# stars of the benchmarks.
MOTION = 0.05


class DifferenceImage(NamedTuple):
    """The change of each cell, in e-/s, as a signal changes by its RMS.

    Attributes:
        values: (C,).
        systematic: (C, C), the covariance that chance likeness to the systematics gives it.
        white: (C,), its variance from the noise.
    """

    values: Array
    systematic: Array
    white: Array

    def covariance(self, around: Surroundings, prf: Prf) -> Array:
        """(C, C), the covariance of everything in the image but a source with this PRF.

        Time cannot show a systematic that has the signal's own shape, so kernels are fitted too.
        """
        kernels = around.kernels
        sizes = fit_maps(
            self.values[None],
            kernels.matrices,
            self.white,
            around.window.sizes,
            prf.mean,
            iterations=8,
            sizes=np.full((1, len(kernels.light)), self.white.mean()),
            largest=(MOTION * kernels.light) ** 2,
            known=self.systematic,
            prf_error=prf.covariance,
        ).sizes
        return sum(
            map(np.multiply, sizes[0], kernels.matrices), self.systematic + np.diag(self.white)
        )


def significant_part(basis: FrequencyBasis, curve: Array, errors: Array) -> Array:
    """The part of a curve's modes that stands well above unit noise, and `errors` (R, modes).

    The rest is mostly the noise of the source's own pixels, which would be located there.
    """
    squares = curve**2 / (1 + 4.0 * np.sum(errors**2, axis=0))
    counts = np.repeat(basis.counts, basis.counts)
    power = np.repeat(basis.bin_sums(squares), basis.counts) / counts
    strong = power > 1 + 4 * np.sqrt(2 / counts)
    return curve * np.maximum(strong * (1 - 1 / np.maximum(power, 1)), squares > 4**2)


def difference_image(around: Surroundings, signal: Array, curve: Array) -> DifferenceImage:
    """Fit the image by generalised least squares, which favours the cleanest frequencies.

    Args:
        around: The pixels.
        signal: The modes of the signal.
        curve: The modes of the curve whose significant part it is, or else of the signal.
    """
    frames, basis = around.frames, around.noise.basis
    noise = np.sqrt(frames.cell_variance)
    cells, rms = frames.modes / noise[:, None], np.sqrt(np.mean(signal * curve))
    signal, curve = signal / rms, curve / rms
    # The systematics are what a plain regression leaves, so they cannot hold the source.
    left = cells - np.outer(cells @ signal / (signal @ curve), curve)
    count = min(20, len(cells) // 3, len(curve) // 4)
    patterns = np.linalg.eigh(left @ left.T)[1].T[::-1][:count]
    series = patterns @ cells
    strength, overlap = basis.bin_sums(signal * curve), basis.bin_sums(signal * series)
    slope = overlap.sum(axis=1) / strength.sum()
    for _ in range(4):
        inverses = basis.local_precisions(series - np.outer(slope, curve))
        covariance = np.linalg.inv(np.tensordot(strength, inverses, 1))
        slope = covariance @ np.einsum("bkl,lb->k", inverses, overlap)
    # In the other directions the cells hold little but noise.
    squares = np.sum(left**2, axis=0) - np.sum((patterns @ left) ** 2, axis=0)
    power = basis.bin_sums(squares) / basis.counts / (len(cells) - count)
    weights = signal / np.repeat(np.maximum(power, 1), basis.counts)
    plain = cells @ weights / (weights @ curve)
    values, scaled = plain + (slope - patterns @ plain) @ patterns, patterns * noise
    return DifferenceImage(
        values * noise, scaled.T @ covariance @ scaled, frames.cell_variance / (weights @ curve)
    )
