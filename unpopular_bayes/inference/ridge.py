"""The paper's sectioned ridge regression, from one factorisation.

With A = XᵀWX + Λ = L Lᵀ, the whitened design is B = X L⁻ᵀ and the whitened weights are z = Lᵀw.
Writing B̃ = W½B, and r̃ for the weighted residual of the fit to all the data, leaving out section s
changes the weights by

    z₋ₛ − z = −B̃ₛᵀ (I − B̃ₛB̃ₛᵀ)⁻¹ r̃ₛ = −(I − B̃ₛᵀB̃ₛ)⁻¹ B̃ₛᵀ r̃ₛ,

which is exact. The smaller of the two matrices is inverted. That change is independent of the
error of z, so the covariance of a prediction C z₋ₛ is the sum of two parts:

    C Cᵀ + Q (I − B̃B̃ᵀ) Qᵀ,        Q = blockdiag(Cₛ B̃ₛᵀ (I − B̃ₛB̃ₛᵀ)⁻¹).

The first is common to all sections, and dominates on long time scales.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.inference.linalg import inverse_cholesky, row_norms2, whiten
from unpopular_bayes.model.design import Design

_SINGULAR = 1e12  # a variance inflated by more than this has no digits left


class Prediction(NamedTuple):
    """One series' fit at each cadence, shaped (N,). Variances are in units of σ².

    Attributes:
        systematics: The removed columns and the offset, with each section's own weights.
        trend: The kept columns, with each section's own weights.
        offset: Each section's offset.
        shared_variance: The variance of the systematics about their mean, from all the data.
        section_variance: What leaving out the section adds to it.
        signal: The kept columns, fitted to all the data.
        signal_variance: Its variance about its mean.
        residual: Of the fit to all the data.
        leverage: The diagonal of the hat matrix.
    """

    systematics: Array
    trend: Array
    offset: Array
    shared_variance: Array
    section_variance: Array
    signal: Array
    signal_variance: Array
    residual: Array
    leverage: Array


class _Group(NamedTuple):
    """Sections of equal length n, stacked: Qₛ is `left`, or `left @ right` if they are long."""

    rows: slice
    n: int
    left: Array
    right: Array | None


class SectionedRidge:
    """The ridge solution for each section of one series, trained on all the other sections.

    Args:
        Xt: (K, N), the transposed design: removed columns, kept columns, then the offset's.
        y: (N,). Ignored where the weight is zero.
        weights: (N,), zero for masked cadences.
        precision: (K,), the diagonal of Λ.
        n_removed: How many leading columns are systematics.
        sections: How many `numpy.array_split` sections, or None to train on everything.
    """

    def __init__(
        self,
        Xt: Array,
        y: Array,
        weights: Array,
        precision: Array,
        n_removed: int,
        sections: int | None,
    ) -> None:
        uniform = bool((weights == 1).all())
        root = np.sqrt(weights)
        Xw = Xt if uniform else Xt * root
        A = Xw @ Xw.T
        del Xw
        A.flat[:: len(A) + 1] += precision
        try:
            self.Linv = Linv = inverse_cholesky(A)
        except np.linalg.LinAlgError:
            raise _singular() from None
        if (np.diag(A) * np.diag(Linv) ** 2).max() > _SINGULAR:
            raise _singular()

        self.n_removed = m = n_removed
        self.kept = Xt[m:-1].T.copy()
        self.B = B = whiten(Xt, Linv)
        self.Bw = B if uniform else B * root[:, None]
        known = np.where(weights > 0, y, 0.0)
        self.z = (root * known) @ self.Bw
        fitted = B @ self.z
        self.residual = y - fitted
        # The kept columns come last, so only the last columns of B hold any of them.
        self.Bk = self.kept @ Linv[m:, m:-1].T

        self.section_z = self.z[None]
        self.section_variance = np.zeros(len(y))
        self.counts = np.array([len(y)])
        self.groups: list[_Group] = []
        if sections is not None:
            self._leave_out(sections, root * (known - fitted), root)

    def _leave_out(self, sections: int, r: Array, root: Array) -> None:
        N, K = self.B.shape
        m = self.n_removed
        self.counts = N // sections + (np.arange(sections) < N % sections)
        changes = []
        for rows, n in _equal_sections(N, sections):
            B, Bw, Bk, rs = (
                a[rows].reshape(-1, n, a.shape[1]) for a in (self.B, self.Bw, self.Bk, r[:, None])
            )
            if n <= K:
                P = B @ Bw.mT
                inverse = _inverse_complement(root[rows].reshape(-1, n, 1) * P)
                G = P - Bk @ Bw[..., m:].mT
                group = _Group(rows, n, G @ inverse, None)
                variance = np.vecdot(group.left, G)
                changes.append(((inverse @ rs).mT @ Bw)[:, 0])
            else:
                S = Bw.mT @ Bw
                inverse = _inverse_complement(S)
                C = B.copy()
                C[..., m:] -= Bk
                group = _Group(rows, n, C @ inverse, Bw.mT)
                variance = np.vecdot(group.left @ S, C)
                changes.append((inverse @ (Bw.mT @ rs))[..., 0])
            self.section_variance[rows] = np.maximum(variance.ravel(), 0.0)
            self.groups.append(group)
        self.section_z = self.z - np.concatenate(changes)

    def weights(self) -> Array:
        """Each section's weights, shaped (sections, K)."""
        return self.section_z @ self.Linv

    def mean_weights(self) -> Array:
        """The weights fitted to all the data, shaped (K,)."""
        return self.z @ self.Linv

    def shared_modes(self) -> Array:
        """C, shaped (N, K), less its mean over time: the level of a curve is not measured."""
        C = self.B.copy()
        C[:, self.n_removed :] -= self.Bk
        C -= C.mean(axis=0)
        return C

    def predict(self) -> Prediction:
        """The components of the fit and their variances."""
        B, m = self.B, self.n_removed
        total, done = np.empty(len(B)), 0
        for rows, n in _equal_sections(len(B), len(self.counts)):
            blocks = B[rows].reshape(-1, n, B.shape[1])
            total[rows] = (blocks @ self.section_z[done : done + len(blocks), :, None]).ravel()
            done += len(blocks)
        last = np.repeat(self.section_z[:, m:] @ self.Linv[m:, m:], self.counts, axis=0)
        trend = np.vecdot(self.kept, last[:, :-1])

        # The row norms of `shared_modes`, without making it.
        head, tail = B[:, :m], B[:, m:] - self.Bk
        mean = np.full(len(B), 1 / len(B)) @ head
        shared = row_norms2(head) - 2 * head @ mean + mean @ mean
        shared += row_norms2(tail - tail.mean(axis=0))
        return Prediction(
            systematics=total - trend,
            trend=trend,
            offset=last[:, -1].copy(),
            shared_variance=np.maximum(shared, 0.0),
            section_variance=self.section_variance,
            signal=self.Bk @ self.z[m:],
            signal_variance=row_norms2(self.Bk - self.Bk.mean(axis=0)),
            residual=self.residual,
            leverage=row_norms2(self.Bw),
        )

    def section_covariance_times(self, V: Array) -> Array:
        """Q (I − B̃B̃ᵀ) Qᵀ V, for V shaped (N, R)."""
        U, out = np.zeros_like(V), np.zeros_like(V)
        if not self.groups:
            return out
        R = V.shape[1]
        for rows, n, left, right in self.groups:
            block = left.mT @ V[rows].reshape(-1, n, R)
            U[rows] = (block if right is None else right.mT @ block).reshape(-1, R)
        U -= self.Bw @ (self.Bw.T @ U)
        for rows, n, left, right in self.groups:
            block = U[rows].reshape(-1, n, R)
            out[rows] = (left @ (block if right is None else right @ block)).reshape(-1, R)
        return out


def _equal_sections(N: int, sections: int) -> Iterator[tuple[slice, int]]:
    """The one or two runs of equally long sections that `numpy.array_split` makes."""
    n, longer = divmod(N, sections)
    split = longer * (n + 1)
    if split:
        yield slice(0, split), n + 1
    yield slice(split, N), n


def _inverse_complement(H: Array) -> Array:
    """(I − H)⁻¹ for a stack of matrices whose eigenvalues should lie in [0, 1)."""
    try:
        inverse = np.linalg.inv(np.eye(H.shape[-1]) - H)
    except np.linalg.LinAlgError:
        raise _singular() from None
    inflation = np.diagonal(inverse, axis1=1, axis2=2)
    if not (inflation.min() > 0.5 and inflation.max() < _SINGULAR / 100):
        raise _singular()
    return inverse


def _singular() -> ValueError:
    return ValueError(
        "the training cadences do not determine the weights; "
        "use a larger λ, fewer predictors, more sections or a wider cadence_mask"
    )


def series_ridge(
    design: Design, values: Mapping[str, Array], series: int, sections: int | None
) -> SectionedRidge:
    """The ridge solution of one of a design's series at the given hyperparameters."""
    precision = np.concatenate(
        [
            np.full(design.n_predictors, values["lambda_l"][series]),
            design.term_precisions(values)[series],
            [0.0],
        ]
    )
    columns, weights = design.columns(series), design.weights(series)
    return SectionedRidge(columns, design.y[series], weights, precision, design.n_removed, sections)
