"""An exactly orthonormal transform of a whitened series, to modes in order of frequency.

The M slowest modes are those of a `FrequencyBasis`, which bridge gaps and follow the noise's shape.
The others are cosines, turned by the smallest rotation that takes the M slowest cosines to those.
In the cosine transform, let the slow modes be the rows of [A B], and A = Q P with Q orthogonal and
P positive. A series (x, y) then has the modes

    slow = A x + B y,        fast = y − Bᵀ (I + Q P Qᵀ)⁻¹ (Q x + slow).
"""

from typing import Any, NamedTuple

import numpy as np

from unpopular_bayes.arrays import Array, namespace, scipy_for
from unpopular_bayes.numerics.frequency_basis import FrequencyBasis


class ModeRotation(NamedTuple):
    """The matrices above. `damping` is (I + Q P Qᵀ)⁻¹. It works on NumPy's and JAX's arrays."""

    A: Array
    B: Array
    Q: Array
    damping: Array

    @classmethod
    def of(cls, time: Array, noise: Array) -> "ModeRotation":
        """For series that are divided by `noise`, at increasing times. Mode 0 is the level."""
        from scipy.fft import dct

        slow = np.vstack([np.ones(len(time)), FrequencyBasis(time, noise).slow]) / noise
        A, B = np.hsplit(dct(np.linalg.qr(slow.T)[0].T, norm="ortho"), [len(slow)])
        U, cosines, Vt = np.linalg.svd(A)
        return cls(A.copy(), np.ascontiguousarray(B), U @ Vt, U / (1 + cosines) @ U.T)

    def forward(self, series: Any) -> Any:
        """The modes of a series (N,), or of several (…, N)."""
        xp, count = namespace(series), len(self.A)
        cosines = scipy_for(xp, "fft").dct(series, norm="ortho")
        x, y = cosines[..., :count], cosines[..., count:]
        slow = x @ self.A.T + (self.B @ y.T).T  # for y @ B.T, JAX would copy B each time
        return xp.concatenate([slow, y - (x @ self.Q.T + slow) @ self.damping @ self.B], axis=-1)

    def backward(self, modes: Array) -> Array:
        """The inverse of `forward`, which is its transpose."""
        from scipy.fft import idct

        A, B, Q, damping = self
        slow, fast = modes[..., : len(A)], modes[..., len(A) :]
        turn = -(fast @ B.T) @ damping
        x, y = (slow + turn) @ A + turn @ Q, fast + (slow + turn) @ B
        return idct(np.concatenate([x, y], axis=-1), norm="ortho")

    def diagonals(self, shares: Array) -> Array:
        """(B, N), the sum of the squared modes at each cadence, for each row of `shares` (B, N)."""
        from scipy.fft import idct

        count, size = len(self.A), shares.shape[1]
        diagonals, turn = np.zeros(shares.shape), np.empty((count, size))
        # A few modes at a time, for memory.
        groups = [slice(start, start + 16) for start in range(0, count, 16)]
        for rows in groups:
            slow = idct(np.hstack([self.A[rows], self.B[rows]]), norm="ortho")
            diagonals += shares[:, :count][:, rows] @ slow**2
            damping = self.damping[rows]
            turned = np.hstack([damping @ (self.Q + self.A), damping @ self.B])
            turn[rows] = idct(turned, norm="ortho")
        for diagonal, share in zip(diagonals, shares[:, count:], strict=True):
            # A fast mode is a cosine less Bᵀ turn. The cosine's square is a cosine too.
            padded = np.pad(share, (count, 0))
            diagonal += (share.sum() + np.fft.fft(padded, 2 * size)[1::2].real) / size
            for rows in groups if share.any() else ():
                weighted = self.B[rows] * share
                cross = idct(np.pad(weighted, ((0, 0), (count, 0))), norm="ortho")
                diagonal += np.sum(turn[rows] * (weighted @ self.B.T @ turn - 2 * cross), axis=0)
        return diagonals
