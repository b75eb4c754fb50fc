"""The likelihood of a linear model with a star's process, and with all that is linear marginalised.

    flux − model = systematics + the star's terms + levels + the star's spectrum + noise ⊕ jitter

The first three are columns U with independent Gaussian weights, of precision Λ. The last two are
independent in the right coordinates: in frequency if there is a spectrum, and otherwise in time.
With their precisions W there, the residual x has the log density

    −½ (xᵀWx − hᵀA⁻¹h + log |A| − log |Λ| − log |W|),        A = UᵀWU + Λ,    h = UᵀWx.

W is a sum over a few bins of frequency, or nodes of the noise. Each has its own UᵀU, which is
computed once. So a change of the hyperparameters costs nothing that grows with the cadences.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from unpopular_bayes.arrays import Array, namespace, scipy_for
from unpopular_bayes.inference.terms import Rule, precisions
from unpopular_bayes.numerics.mode_rotation import ModeRotation

Hyperparameters = Mapping[str, Any]
"""`lambda_l`, `jitter`, `star_power` if there is a spectrum, and the terms' parameters."""


class Bins(NamedTuple):
    """All of a block that the hyperparameters act on. It has B bins, and K + M + L columns.

    Attributes:
        grams: (B, columns, columns), UᵀU of each bin.
        counts: (B,), its number of coordinates.
        per_jitter: (B,), the variance that a unit of jitter² adds to a coordinate there.
        per_power: The same for the star's power; None without a spectrum.
        systematics: (K,), ones.
        grids: That of each of the star's terms, for their M columns.
        levels: (L,), zeros, for the columns that have a flat prior.
        constant: The part of the log density that nothing changes.
    """

    grams: Any
    counts: Any
    per_jitter: Any
    per_power: Any
    systematics: Any
    grids: tuple[Any, ...]
    levels: Any
    constant: Any

    def variances(self, values: Hyperparameters) -> tuple[Any, Any]:
        """(B,) each, the variances of the white noise and of the star, over the stated noise's."""
        white = 1 + values["jitter"] ** 2 * self.per_jitter
        xp = namespace(white)
        if self.per_power is None:
            return white, xp.zeros_like(white)
        return white, self.per_power * xp.append(values["star_power"], 0.0)

    def prior(self, rules: Sequence[Rule], values: Hyperparameters) -> Any:
        """(K + M,), Λ of all but the levels."""
        xp = namespace(self.grams, *values.values())
        single = {name: xp.atleast_1d(value) for name, value in values.items()}
        of_terms = precisions(rules, self.grids, single, xp)[0]
        return xp.concatenate([values["lambda_l"] * self.systematics, of_terms])

    def normal(self, rules: Sequence[Rule], values: Hyperparameters) -> tuple[Any, Any, Any]:
        """W for each bin, A, and log |Λ| + log |W|."""
        weights, prior = 1 / sum(self.variances(values)), self.prior(rules, values)
        xp = namespace(weights, prior)
        A = xp.tensordot(weights, self.grams, 1) + xp.diag(xp.concatenate([prior, self.levels]))
        return weights, A, xp.log(prior).sum() + self.counts @ xp.log(weights)

    def factor(self, rules: Sequence[Rule], values: Hyperparameters) -> "Factor":
        """What the density of any residual needs, at these hyperparameters."""
        weights, A, log_precisions = self.normal(rules, values)
        xp = namespace(A)
        L = xp.linalg.cholesky(A)
        root = scipy_for(xp, "linalg").solve_triangular(L, xp.eye(len(L)), lower=True)
        return Factor(weights, root, self.constant + log_precisions / 2 - xp.log(xp.diag(L)).sum())


class Factor(NamedTuple):
    """W for each bin, the `root` R for which A⁻¹ = RᵀR, and the density of a zero residual."""

    weights: Any
    root: Any
    log_norm: Any


class Products(NamedTuple):
    """All that the hyperparameters need of a residual: Uᵀx (B, columns), and xᵀx (B,)."""

    cross: Any
    squares: Any


class Block(NamedTuple):
    """N cadences in order of time, which share no error and no level with any others.

    Attributes:
        points: (N,), their indices in the curve.
        flux: (N,).
        noise: (N,).
        rotation: What takes a whitened series to its coordinates, if those are not its values.
        columns: (K + M + L, N), U in those coordinates.
        shares: (B, N), the share of each bin in each coordinate.
        bins: The sums over them.
    """

    points: Any
    flux: Any
    noise: Any
    rotation: ModeRotation | None
    columns: Any
    shares: Any
    bins: Bins

    def of_series(self, series: Any) -> Any:
        """The coordinates of a series (N,). Its mean is left out, since the level is free."""
        white = (series - series.mean()) / self.noise
        return white if self.rotation is None else self.rotation.forward(white)

    def coordinates(self, model: Any) -> Any:
        """x, for a model of the whole curve."""
        return self.of_series(self.flux - model[self.points])

    def in_time(self, coordinates: Array) -> Array:
        """The whitened series that have these coordinates."""
        return coordinates if self.rotation is None else self.rotation.backward(coordinates)

    def products(self, model: Any) -> Products:
        """Those of what a model leaves."""
        x = self.coordinates(model)
        return Products((self.columns @ (self.shares * x).T).T, self.shares @ x**2)

    def held_at(self, factor: Factor) -> "Held":
        """The block at the hyperparameters of this factor."""
        weights = factor.weights @ self.shares
        weighted = weights * self.of_series(self.flux)
        best = factor.root @ (self.columns @ weighted) @ factor.root
        return Held(weights, factor.root, weighted - weights * (best @ self.columns))

    def overlaps(self, held: "Held", model: Any) -> tuple[Any, Any]:
        """mᵀQy and mᵀQm for a model m and the flux y, with Q = W − WUA⁻¹UᵀW.

        The log likelihood of f · m is f mᵀQy − f² mᵀQm / 2, apart from a constant.
        """
        m = self.of_series(model[self.points])
        explained = held.root @ (self.columns @ (held.weights * m))
        return m @ held.pull, held.weights @ m**2 - explained @ explained


class Held(NamedTuple):
    """What a model's likelihood needs of the hyperparameters: W (N,), R, and Qy (N,)."""

    weights: Any
    root: Any
    pull: Any
