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
from unpopular_bayes.inference.regression import Regression
from unpopular_bayes.numerics.linalg import inverse_cholesky, row_norms2, whiten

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
        residual: The residual of the fit to all the data.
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
    """Sections of equal length n, stacked: Qₛ is `left`, or `left @ right` if they are long.

    `inverse` is (I − B̃ₛB̃ₛᵀ)⁻¹, or (I − B̃ₛᵀB̃ₛ)⁻¹ if they are long.
    """

    rows: slice
    n: int
    left: Array
    right: Array | None
    inverse: Array


class RidgeFactors:
    """All of the sectioned ridge that does not depend on y, and so can serve many series.

    Args:
        Xt: (K, N), the transposed design: removed columns, kept columns, then the offset's.
        weights: (N,), zero for masked cadences.
        precision: (K,), the diagonal of Λ.
        n_removed: How many leading columns are systematics.
        sections: How many `numpy.array_split` sections, or None to train on everything.
        Linv: L⁻¹, if it is known from before.
    """

    def __init__(
        self,
        Xt: Array,
        weights: Array,
        precision: Array,
        n_removed: int,
        sections: int | None,
        Linv: Array | None = None,
    ) -> None:
        uniform = bool((weights == 1).all())
        self.root = root = np.sqrt(weights)
        if Linv is None:
            Linv = _inverse_root(Xt if uniform else Xt * root, precision)
        self.Linv = Linv
        self.n_removed = m = n_removed
        self.kept = Xt[m:-1].T.copy()
        self.B = B = whiten(Xt, Linv)
        self.Bw = B if uniform else B * root[:, None]
        self._head_norms2 = row_norms2(B[:, :m])
        # The kept columns come last, so only the last columns of B hold any of them.
        self.Bk = self.kept @ Linv[m:, m:-1].T

        self.section_variance = np.zeros(len(B))
        self.counts = np.array([len(B)])
        self.groups: list[_Group] = []
        if sections is not None:
            self._leave_out(sections)

    def _leave_out(self, sections: int) -> None:
        N, K = self.B.shape
        m = self.n_removed
        self.counts = N // sections + (np.arange(sections) < N % sections)
        for rows, n in _equal_sections(N, sections):
            B, Bw, Bk = (a[rows].reshape(-1, n, a.shape[1]) for a in (self.B, self.Bw, self.Bk))
            if n <= K:
                P = B @ Bw.mT
                inverse = _inverse_complement(self.root[rows].reshape(-1, n, 1) * P)
                G = P - Bk @ Bw[..., m:].mT
                group = _Group(rows, n, G @ inverse, None, inverse)
                variance = np.vecdot(group.left, G)
            else:
                S = Bw.mT @ Bw
                inverse = _inverse_complement(S)
                C = B.copy()
                C[..., m:] -= Bk
                group = _Group(rows, n, C @ inverse, Bw.mT, inverse)
                variance = np.vecdot(group.left @ S, C)
            self.section_variance[rows] = np.maximum(variance.ravel(), 0.0)
            self.groups.append(group)

    def full_fit(self, y: Array) -> tuple[Array, Array, Array]:
        """z, B z and r̃ of the fit to all the data, for y shaped (N,) or (P, N)."""
        known = np.where(self.root > 0, y, 0.0)
        z = (self.root * known) @ self.Bw
        fitted = z @ self.B.T
        return z, fitted, self.root * (known - fitted)

    def _q_times(self, U: Array) -> Array:
        """Q U, for U shaped (N, R)."""
        out, R = np.zeros(U.shape), U.shape[1]
        for rows, n, left, right, _ in self.groups:
            block = U[rows].reshape(-1, n, R)
            out[rows] = (left @ (block if right is None else right @ block)).reshape(-1, R)
        return out

    def solve_many(self, Y: Array) -> tuple[Array, Array]:
        """The systematics of many series, C z − Q r̃, without forming each section's weights.

        Args:
            Y: (P, N). Ignored where the weight is zero.

        Returns:
            The systematics, shaped (P, N), and the weighted sum of the squared residuals of each
            fit to all the data, shaped (P,).
        """
        z, systematics, r = self.full_fit(Y)
        systematics -= z[:, self.n_removed :] @ self.Bk.T
        systematics -= self._q_times(np.ascontiguousarray(r.T)).T
        return systematics, row_norms2(r)

    def residual_dof(self) -> float:
        """The training cadences less the trace of the hat matrix. It refuses fewer than one."""
        trained = np.count_nonzero(self.root)
        if (dof := trained - self.leverage().sum()) < 1:
            raise ValueError(
                f"the model has as many free weights as its {trained} training cadences; "
                "use a larger λ or fewer predictors"
            )
        return float(dof)

    def leverage(self) -> Array:
        """The diagonal of the hat matrix, shaped (N,)."""
        return self.root**2 * (self._head_norms2 + row_norms2(self.B[:, self.n_removed :]))

    def shared_covariance_times(self, V: Array) -> Array:
        """C Cᵀ V, with C less its mean over time: the level of a curve is not measured."""
        V, m = V - V.mean(axis=0), self.n_removed
        inner = self.B.T @ V
        inner[m:] -= self.Bk.T @ V
        product = self.B @ inner
        product -= self.Bk @ inner[m:]
        product -= product.mean(axis=0)
        return product

    def shared_variance(self) -> Array:
        """The diagonal of that C Cᵀ."""
        B, m = self.B, self.n_removed
        head, tail = B[:, :m], B[:, m:] - self.Bk
        mean = np.full(len(B), 1 / len(B)) @ head
        shared = self._head_norms2 - 2 * (head @ mean) + mean @ mean
        shared += row_norms2(tail - tail.mean(axis=0))
        return np.maximum(shared, 0.0)

    def section_covariance_times(self, V: Array) -> Array:
        """Q (I − B̃B̃ᵀ) Qᵀ V, for V shaped (N, R)."""
        U, R = np.zeros_like(V), V.shape[1]
        if not self.groups:
            return U
        for rows, n, left, right, _ in self.groups:
            block = left.mT @ V[rows].reshape(-1, n, R)
            U[rows] = (block if right is None else right.mT @ block).reshape(-1, R)
        U -= self.Bw @ (self.Bw.T @ U)
        return self._q_times(U)


class SectionedRidge(RidgeFactors):
    """The ridge solution for each section of one series, trained on all the other sections.

    `y` is shaped (N,), and ignored where the weight is zero. The rest is as in `RidgeFactors`.
    """

    def __init__(
        self,
        Xt: Array,
        y: Array,
        weights: Array,
        precision: Array,
        n_removed: int,
        sections: int | None,
        Linv: Array | None = None,
    ) -> None:
        super().__init__(Xt, weights, precision, n_removed, sections, Linv)
        self.z, fitted, r = self.full_fit(y)
        self.residual = y - fitted
        changes = []
        for rows, n, _, right, inverse in self.groups:
            rs = r[rows].reshape(-1, n, 1)
            if right is None:
                changes.append(((inverse @ rs).mT @ self.Bw[rows].reshape(len(rs), n, -1))[:, 0])
            else:
                changes.append((inverse @ (right @ rs))[..., 0])
        self.section_z = self.z - np.concatenate(changes) if changes else self.z[None]

    def weights(self) -> Array:
        """Each section's weights, shaped (sections, K)."""
        return self.section_z @ self.Linv

    def mean_weights(self) -> Array:
        """The weights fitted to all the data, shaped (K,)."""
        return self.z @ self.Linv

    def signal_shift(self, relief: Array) -> Array:
        """The first-order change (N,) of the signal if the leading precisions fell by `relief`."""
        k, m = len(relief), self.n_removed
        return self.Bk @ (self.Linv[m:, :k] @ (relief * self.mean_weights()[:k]))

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
        return Prediction(
            systematics=total - trend,
            trend=trend,
            offset=last[:, -1].copy(),
            shared_variance=self.shared_variance(),
            section_variance=self.section_variance,
            signal=self.Bk @ self.z[m:],
            signal_variance=row_norms2(self.Bk - self.Bk.mean(axis=0)),
            residual=self.residual,
            leverage=self.leverage(),
        )


def _inverse_root(Xw: Array, precision: Array) -> Array:
    A = Xw @ Xw.T
    A.flat[:: len(A) + 1] += precision
    try:
        Linv = inverse_cholesky(A)
    except np.linalg.LinAlgError:
        raise _singular() from None
    if (np.diag(A) * np.diag(Linv) ** 2).max() > _SINGULAR:
        raise _singular()
    return Linv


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


def column_precisions(regression: Regression, values: Mapping[str, Array], series: int) -> Array:
    """The diagonal of Λ for one of a regression's series at the given hyperparameters."""
    return np.concatenate(
        [
            np.full(regression.n_predictors, values["lambda_l"][series]),
            regression.term_precisions(values)[series],
            [0.0],
        ]
    )


def series_ridge(
    regression: Regression,
    values: Mapping[str, Array],
    series: int,
    sections: int | None,
    Linv: Array | None = None,
) -> SectionedRidge:
    """The ridge solution of one of a regression's series at the given hyperparameters."""
    precision = column_precisions(regression, values, series)
    columns, weights = regression.columns(series), regression.weights(series)
    return SectionedRidge(
        columns, regression.y[series], weights, precision, regression.n_removed, sections, Linv
    )
