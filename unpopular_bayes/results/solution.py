"""What a `Fit` needs of any method."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from statistics import NormalDist

from unpopular_bayes.arrays import Array
from unpopular_bayes.checks import one_of, positive_number
from unpopular_bayes.curves.modes import Modes
from unpopular_bayes.inference.optimize import Values
from unpopular_bayes.inference.regression import Regression


@dataclass(frozen=True, eq=False, repr=False)
class Components:
    """The parts of a fit in e-/s: shaped (N,) for an aperture, (P, N) for its pixels.

    Attributes:
        raw: The flux as observed.
        flux: The de-trended flux, `raw − systematics`.
        flux_err: The error of `flux`, from the noise and the systematics.
        systematics: All that is removed: the predictors, the regressors and the offset.
        systematics_err: The error of `systematics`, apart from a constant.
        offset: The part of `systematics` that is each section's constant.
        trend: The signal model with each section's own weights. It stays in `flux`.
        signal: The signal model fitted to all the data, with a mean of zero.
        signal_err: The error of `signal`, apart from a constant.
    """

    raw: Array
    flux: Array
    flux_err: Array
    systematics: Array
    systematics_err: Array
    offset: Array
    trend: Array
    signal: Array
    signal_err: Array

    def __post_init__(self) -> None:
        for part in fields(self):
            getattr(self, part.name).flags.writeable = False

    def __setstate__(self, state: dict[str, Array]) -> None:
        vars(self).update(state)
        self.__post_init__()

    def band(self, level: float = 0.95, *, of: str = "systematics") -> tuple[Array, Array]:
        """The lower and upper edge of the pointwise credible band of "systematics" or "signal"."""
        if not positive_number("level", level) < 1:
            raise ValueError(f"level is a probability below 1, such as 0.95; got {level}")
        centre = getattr(self, one_of("of", of, ("systematics", "signal")))
        reach = NormalDist().inv_cdf((1 + level) / 2) * getattr(self, f"{of}_err")
        return centre - reach, centre + reach

    def __repr__(self) -> str:
        return f"<Components {self.raw.shape}: {', '.join(part.name for part in fields(self))}>"


class Solution(ABC):
    """P de-trended series with their errors.

    Attributes:
        sections: How many sections, or None.
    """

    sections: int | None

    @property
    @abstractmethod
    def trained(self) -> Array:
        """(N,), True where a cadence was trained on."""

    @property
    @abstractmethod
    def hyperparameters(self) -> Values:
        """Each λ, σ and signal parameter, shaped (P,)."""

    @abstractmethod
    def pixels(self) -> Components:
        """All the series, shaped (P, N)."""

    @abstractmethod
    def total(self, subset: Array) -> Components:
        """The sum of the series with these indices."""

    @abstractmethod
    def error_modes(self, subset: Array) -> Array:
        """The leading modes, shaped (N, R) in e-/s, of the error of that sum's systematics."""

    def modes(self, subset: Array) -> Modes:
        """What a light curve keeps of that sum's errors. Its linear model follows from them."""
        return Modes.single(self.error_modes(subset), len(self.trained))

    @property
    def meta(self) -> dict[str, int]:
        """What a light curve's metadata says of those modes."""
        return {}

    @abstractmethod
    def regression(self) -> Regression:
        """The regression that the weights and the evidence refer to."""

    @abstractmethod
    def weights(self) -> Array:
        """Every section's weights on its columns, shaped (P, sections, columns)."""
