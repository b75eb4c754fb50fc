"""Which signal models to try on a series, and which cadences to keep out of their training."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.automatic.model_averaging import Candidate, fit_candidate, most_probable
from unpopular_bayes.automatic.slow import (
    drift_term,
    outburst_terms,
    passing_term,
    step_term,
    variability_term,
)
from unpopular_bayes.data.cadences import running_median
from unpopular_bayes.inference import residuals
from unpopular_bayes.inference.optimize import Likelihood, Values
from unpopular_bayes.inference.periodogram import (
    CELL_COUNTS,
    FEWEST_CYCLES,
    PeriodSearch,
    cells_needed,
)
from unpopular_bayes.inference.ridge import series_ridge
from unpopular_bayes.model.design import Design
from unpopular_bayes.model.signals import Harmonics, Part, QuasiPeriodic

EVENT_THRESHOLD = 4.0
EVENT_WINDOW = 1.0  # days
_MOST_MASKED = 0.5  # of the cadences: beyond that the "events" are the star's usual state
_DETECTED = 8.0  # a periodogram peak, as a log Bayes factor, that is worth a model
_BACKGROUND_CELLS = 24  # of the aperiodic part of a periodic model
_ECLIPSE_HARMONICS = 16
_MOST_REFINEMENTS = 3
_OUTBURSTS_FITTED = 4
_CAUTION = 1.0  # log prior odds for a slow signal: removing a real one is the worse mistake
_PLAINLY_PERIODIC = 3.0  # RMS, in units of the noise
_UNLIKELY = 3.0  # what that takes off the log prior odds of a slow signal
_HOPELESS = 30.0  # a deficit in log evidence that a change of mask will not make up


def find_events(design: Design, values: Values) -> Array:
    """True in flares, eclipses and glitches: whatever stands out from this fit for under a day."""
    ridge = series_ridge(design, values, 0, None)
    noise, trained = design.noise[0], design.weights(0) > 0
    leverage = np.vecdot(ridge.B, ridge.B) / noise**2
    residual = ridge.residual - running_median(design.time, ridge.residual, EVENT_WINDOW)
    # Where the model has to extrapolate, as in scattered light, a large miss is no event.
    spread = noise * np.sqrt(np.where(trained, 1.0, 1 + leverage))
    events = residuals.outliers(design.time, residual / spread, EVENT_THRESHOLD)
    return events if events.mean() < _MOST_MASKED else np.zeros_like(events)


def _without(design: Design, allowed: Array, events: Array) -> Design:
    trained = allowed & ~events
    return replace(design, trained=trained if trained.sum() > allowed.sum() / 3 else allowed)


def mask_events(design: Design, pinned: Mapping[str, Array]) -> Design:
    """The design, trained without the events that stand out from its own fit."""
    allowed, values = design.trained, None
    for _ in range(4):
        values = Likelihood(design, pinned, with_prior=True).maximize(values, 0.3).values
        previous, design = design, _without(design, allowed, find_events(design, values))
        if (design.trained == previous.trained).all():
            break
    return design


class _Peak(NamedTuple):
    """A period found by a search. It answers a signal's questions as the search would."""

    search: PeriodSearch
    guess: float

    def period(self, limits: object, n_harmonics: int) -> tuple[float, float]:
        return self.search.refine(self.guess, n_harmonics)

    def n_cells(self) -> int:
        return _BACKGROUND_CELLS


def _highest_peak(design: Design, values: Values) -> _Peak | None:
    """Of the periodogram of what a fit leaves, if it is significant."""
    search = PeriodSearch(design, values)
    period, score = search.periodogram()
    return _Peak(search, float(period[np.argmax(score)])) if score.max() > _DETECTED else None


def _with_multiples(peak: _Peak, span: float) -> list[_Peak]:
    """The peak, and those multiples of its period that it may be a harmonic of."""

    def gain(multiple: int) -> float:
        frequency = 1 / (multiple * peak.guess) + np.linspace(-0.1, 0.1, 5) / span
        return float(peak.search.log_bayes_factor(frequency, 2 * multiple).max())

    multiples = [
        m for m in (2, 3) if m * peak.guess < span / FEWEST_CYCLES and gain(m) > gain(1) + _DETECTED
    ]
    return [peak._replace(guess=m * peak.guess) for m in (1, *multiples)]


def _survey(design: Design, pinned: Mapping[str, Array]) -> list[Candidate]:
    """Fit an aperiodic model and periodic ones, and refine the best while it leaves a period."""
    time, span = design.time, float(np.ptp(design.time))

    def aperiodic(n_cells: int) -> Design:
        return design.with_signal(variability_term(time, n_cells))

    smooth = fit_candidate("aperiodic", aperiodic(CELL_COUNTS[0]), pinned)
    candidates, background = [smooth], aperiodic(_BACKGROUND_CELLS)
    calm = {"lambda_l": smooth.values["lambda_l"]}
    calm |= {"aperiodic_amplitude": np.array([0.3]), "slow_amplitude": np.array([1.0])}

    def add(name: str, signal: Part, peak: _Peak, base: Candidate | None = None) -> None:
        # The prior of the period is log-uniform over some six e-folds.
        log_prior = (base.log_prior if base else 0.0) - float(np.log(6 * span / peak.guess))
        extended = (base.design if base else background).with_signal(signal.term(time, peak))
        start = base.values if base else calm
        candidate = fit_candidate(name, extended, pinned, start=start, log_prior=log_prior)
        if max(candidate.periods) < span / FEWEST_CYCLES:
            candidates.append(candidate)

    # The aperiodic fit has soaked up any slow rotation, so this search is made without it.
    if first := _highest_peak(design, smooth.values):
        for peak in _with_multiples(first, span):
            add("quasi-periodic", QuasiPeriodic(), peak)

    for _ in range(_MOST_REFINEMENTS):
        best = most_probable(candidates)
        if not (left := _highest_peak(best.design, best.values)):
            break
        period = float(best.values.get("rotation_period", [0.0])[0])
        order = 2 * period / left.guess
        if best is smooth:
            add("quasi-periodic", QuasiPeriodic(), left)
        elif first and order > 0.5 and abs(order - round(order)) < 2 * period / span:
            # Power at a multiple of half the frequency: sharp features, or twice the period.
            doubled = round(order) % 2 and 2 * period < span / FEWEST_CYCLES
            peak = first._replace(guess=2 * period if doubled else period)
            add("quasi-periodic", QuasiPeriodic(n_harmonics=6), peak)
            add("periodic", Harmonics(n_harmonics=_ECLIPSE_HARMONICS), peak)
        if best is not smooth and most_probable(candidates) is best:
            add("multi-periodic", Harmonics(n_harmonics=2), left, best)
        if most_probable(candidates) is best:
            break

    best = most_probable(candidates)
    if (n_cells := cells_needed(best.design, best.values)) > CELL_COUNTS[0]:
        fast = aperiodic(max(n_cells, cells_needed(smooth.design, smooth.values)))
        candidates.append(fit_candidate("aperiodic", fast, pinned, start=smooth.values))
    return candidates


def _slow_alternatives(candidates: list[Candidate], pinned: Mapping[str, Array]) -> list[Candidate]:
    """Explanations of the slow changes, on top of the best account of the fast ones."""
    time = candidates[0].design.time
    base = most_probable([c for c in candidates if max(c.periods, default=0) < np.ptp(time) / 5])
    start = base.values | {"slow_amplitude": np.array([0.5])}
    start["aperiodic_amplitude"] = np.minimum(base.values["aperiodic_amplitude"], 1.0)
    # A star that is plainly periodic is seldom a transient too.
    strength = max(
        base.values.get(f"{kind}_amplitude", [0])[0] for kind in ("rotation", "harmonics")
    )
    odds = base.log_prior - _UNLIKELY * (strength > _PLAINLY_PERIODIC)
    outbursts = outburst_terms(time)
    shapes = np.array([term.columns for term in outbursts])
    search = PeriodSearch(base.design, start)
    scores = np.max([search.try_columns(shapes, a**-2) for a in (3.0, 30.0, 300.0)], axis=0)
    rivals = [("drift", drift_term(time), _CAUTION), ("step", step_term(time), 0.0)]
    rivals += [
        ("outburst", outbursts[i], _CAUTION - np.log(len(outbursts)))
        for i in np.argsort(-scores)[:_OUTBURSTS_FITTED]
    ]
    return [
        fit_candidate(
            name if base.name == "aperiodic" else f"{base.name} with {name}",
            base.design.with_signal(term),
            pinned,
            start=start,
            log_prior=odds + log_prior,
        )
        for name, term, log_prior in rivals
    ]


def compare_signals(
    design: Design, pinned: Mapping[str, Array], *, masking: bool
) -> list[Candidate]:
    """Rival signal models for a design, all trained on the same cadences."""
    allowed = design.trained
    for glare in design.regressors:
        design = design.with_signal(passing_term(glare))
    if masking:
        smooth = design.with_signal(variability_term(design.time, CELL_COUNTS[0]))
        design = replace(design, trained=mask_events(smooth, pinned).trained)
    candidates = _survey(design, pinned)

    # The best model shows events that the star's variability hid, and clears false ones.
    best = most_probable(candidates)
    if masking:
        trained = _without(design, allowed, find_events(best.design, best.values)).trained
        if (trained != design.trained).mean() > 0.02:
            candidates = _survey(replace(design, trained=trained), pinned)
        elif (trained != design.trained).any():
            candidates = [
                fit_candidate(
                    c.name,
                    replace(c.design, trained=trained),
                    pinned,
                    start=c.values,
                    log_prior=c.log_prior,
                )
                for c in candidates
                if c is candidates[0] or c.log_weight > best.log_weight - _HOPELESS
            ]
    return candidates + _slow_alternatives(candidates, pinned)
