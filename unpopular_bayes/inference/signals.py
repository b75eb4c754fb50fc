"""Models of the star's own variability. They are fitted with the systematics but not removed."""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import Any, Protocol

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array
from unpopular_bayes.checks import duration, positive_number, whole_number
from unpopular_bayes.inference.terms import Parameter, Term, ridge_term
from unpopular_bayes.numerics import spectra

Period = float | tuple[float, float] | None

MOST_CELLS = 1024


class Search(Protocol):
    """What a signal may ask of the data before it lays out its columns."""

    def period(self, limits: tuple[float, float] | None, n_harmonics: int) -> tuple[float, float]:
        """The best period and its error, in days."""

    def n_cells(self) -> int:
        """How many frequency cells reach as far as the star has power."""


class Signal(ABC):
    """A model of the star. Add signals with `+`. Any time in days may be a quantity instead."""

    @property
    @abstractmethod
    def parts(self) -> tuple["Part", ...]:
        """The summands."""

    @property
    def is_flexible(self) -> bool:
        """Whether it holds a Gaussian process, which can take over any slow change."""
        return any(isinstance(part, Aperiodic | QuasiPeriodic) for part in self.parts)

    def __add__(self, other: "Signal") -> "Signal":
        if not isinstance(other, Signal):
            return NotImplemented
        return Sum(self.parts + other.parts)


class Part(Signal):
    """A signal that is one term of the model."""

    @property
    def parts(self) -> tuple["Part", ...]:
        return (self,)

    @abstractmethod
    def term(self, time: Array, search: Search) -> Term:
        """The columns at these times, and their prior."""


@dataclass(frozen=True, repr=False)
class Sum(Signal):
    """Several signals fitted together."""

    summands: tuple[Part, ...]

    def __post_init__(self) -> None:
        if sum(isinstance(part, Polynomial) for part in self.summands) > 1:
            raise ValueError("a signal can hold one Polynomial; keep the one of higher degree")

    @property
    def parts(self) -> tuple[Part, ...]:
        return self.summands

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.summands))


@dataclass(frozen=True)
class Polynomial(Part):
    """The paper's trend: t, t², … with time mapped onto [−1, 1], penalised by `lambda_p`.

    It suits a transient that is smooth over the sector, and harms a rotator.

    Args:
        degree: The highest power. The paper advises against going beyond 3.
    """

    degree: int = 3

    def __post_init__(self) -> None:
        object.__setattr__(self, "degree", whole_number("degree", self.degree, least=1))

    def term(self, time: Array, search: Search) -> Term:
        t = 2 * (time - time[0]) / np.ptp(time) - 1
        return ridge_term("polynomial", np.cumprod([t] * self.degree, axis=0), "lambda_p")


@dataclass(frozen=True)
class Aperiodic(Part):
    """A Matérn-3/2 Gaussian process, for transients and irregular variables.

    Args:
        timescale: The correlation time in days. Inferred if None.
        amplitude: The RMS, in units of the noise per cadence. Inferred if None.
        shortest_period: The process has no power at periods below this, in days. By default it
            reaches as far as the data show power, to about 0.15 d.
            Halving it makes a fit take eight times as long.
    """

    _: KW_ONLY
    timescale: float | None = None
    amplitude: float | None = None
    shortest_period: float | None = None

    def __post_init__(self) -> None:
        _check_positive(self, "timescale", "amplitude", "shortest_period")

    def term(self, time: Array, search: Search) -> Term:
        span = float(np.ptp(time))
        if self.shortest_period is None:
            n_cells = search.n_cells()
        else:
            edges = spectra.cell_edges(MOST_CELLS)
            n_cells = int(np.searchsorted(edges, span / self.shortest_period))
            if n_cells > MOST_CELLS:
                raise ValueError(
                    f"shortest_period={self.shortest_period} d needs too many basis functions; "
                    f"use at least {1.01 * span / edges[-1]:.3g} d, or Harmonics for fast pulsation"
                )
        columns, grid = spectra.aperiodic_basis(time, n_cells)
        parameters = (
            _amplitude("aperiodic", self.amplitude),
            _timescale(span, self.timescale),
        )
        return Term("aperiodic", columns, spectra.aperiodic_precision, grid, parameters)


@dataclass(frozen=True)
class Harmonics(Part):
    """A strictly periodic signal, for pulsators and binaries.

    Args:
        period: The period in days. Give a range (shortest, longest), or None, to search for it.
        n_harmonics: How many multiples of the frequency, the fundamental included.
        amplitude: The fundamental's RMS, in units of the noise per cadence. Inferred if None.
    """

    period: Period = None
    _: KW_ONLY
    n_harmonics: int = 4
    amplitude: float | None = None

    def __post_init__(self) -> None:
        _check_periodic(self)

    def term(self, time: Array, search: Search) -> Term:
        period = _period(self, search)
        columns, grid = spectra.harmonic_basis(time, period[0], self.n_harmonics)
        parameters = (_amplitude("harmonics", self.amplitude), _falloff("harmonics", self))
        return Term("harmonics", columns, spectra.harmonic_precision, grid, parameters, period)


@dataclass(frozen=True)
class QuasiPeriodic(Part):
    """Harmonics whose amplitudes and phases are modulated: a Gaussian process for spotted stars.

    Args:
        period: The period in days. With a range (shortest, longest) or None, it is inferred near
            the periodogram's highest peak.
        n_harmonics: How many multiples of the frequency, the fundamental included.
        coherence: The time over which the pattern changes, in days. Inferred if None.
        amplitude: The fundamental's RMS, in units of the noise per cadence. Inferred if None.
    """

    period: Period = None
    _: KW_ONLY
    n_harmonics: int = 3
    coherence: float | None = None
    amplitude: float | None = None

    def __post_init__(self) -> None:
        _check_periodic(self)
        _check_positive(self, "coherence")

    def term(self, time: Array, search: Search) -> Term:
        span = float(np.ptp(time))
        guess, _ = _period(self, search)
        columns, grid = spectra.quasi_periodic_basis(time, guess, self.n_harmonics)
        # The frequency can move by one cycle over the span.
        reach = min(guess / span, const.WIDEST_PERIOD_RANGE)
        given = self.period if isinstance(self.period, float) else None
        low, high = guess * np.exp([-reach, reach])
        if isinstance(self.period, tuple):
            low, high = max(low, self.period[0]), min(high, self.period[1])
        parameters = (
            _amplitude("rotation", self.amplitude),
            _falloff("rotation", self),
            Parameter("rotation_period", guess, reach / 2, low, high, pinned=given),
            Parameter(
                "rotation_coherence",
                median=span,
                width=const.COHERENCE_WIDTH,
                low=span / const.COHERENCES_PER_SPAN,
                high=const.LONGEST_TIMESCALE * span,
                pinned=self.coherence,
                off=const.LONGEST_TIMESCALE * span,
            ),
        )
        return Term("rotation", columns, spectra.quasi_periodic_precision, grid, parameters)


def _timescale(span: float, pinned: float | None) -> Parameter:
    return Parameter(
        "aperiodic_timescale",
        median=span * const.TIMESCALE_MEDIAN,
        width=const.TIMESCALE_WIDTH,
        low=span / const.TIMESCALES_PER_SPAN,
        high=const.LONGEST_TIMESCALE * span,
        pinned=pinned,
    )


def _amplitude(prefix: str, pinned: float | None) -> Parameter:
    return Parameter(
        f"{prefix}_amplitude",
        const.AMPLITUDE_MEDIAN,
        const.AMPLITUDE_WIDTH,
        1e-3,
        1e5,
        True,
        pinned,
        off=1e-3,
    )


def _falloff(prefix: str, signal: Harmonics | QuasiPeriodic) -> Parameter:
    pinned = 1.0 if signal.n_harmonics == 1 else None
    return Parameter(
        f"{prefix}_falloff",
        const.FALLOFF_MEDIAN,
        const.FALLOFF_WIDTH,
        const.LEAST_FALLOFF,
        const.MOST_FALLOFF,
        pinned=pinned,
        off=const.MOST_FALLOFF,
    )


def _period(signal: Harmonics | QuasiPeriodic, search: Search) -> tuple[float, float]:
    if isinstance(signal.period, float):
        return signal.period, 0.0
    return search.period(signal.period, signal.n_harmonics)


def _check_positive(signal: Part, *names: str) -> None:
    for name in names:
        if (value := getattr(signal, name)) is not None:
            value = value if name == "amplitude" else duration(name, value)
            object.__setattr__(signal, name, positive_number(name, value))


def _check_periodic(signal: Harmonics | QuasiPeriodic) -> None:
    whole_number("n_harmonics", signal.n_harmonics, least=1)
    _check_positive(signal, "amplitude")
    if isinstance(signal.period, tuple | list) or np.iterable(signal.period):
        object.__setattr__(signal, "period", period_range(signal.period))
    else:
        _check_positive(signal, "period")


def period_range(limits: Any) -> tuple[float, float]:
    """A checked pair of periods."""
    days = [duration("period", x) for x in limits] if np.iterable(limits) else [limits]
    periods = [positive_number("period", limit) for limit in np.ravel(days).tolist()]
    if len(periods) != 2 or periods[0] >= periods[1]:
        raise ValueError(f"a range of periods must be (shortest, longest) in days, got {limits!r}")
    return periods[0], periods[1]
