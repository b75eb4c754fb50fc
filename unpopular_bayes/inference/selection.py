"""Which signal models to try on a series, and which cadences to keep out of their training."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.inference import diagnostics
from unpopular_bayes.inference.averaging import Candidate, fit_candidate
from unpopular_bayes.inference.optimize import Likelihood, Values
from unpopular_bayes.inference.periodogram import CELL_COUNTS, PeriodSearch, cells_needed
from unpopular_bayes.inference.ridge import series_ridge
from unpopular_bayes.model.cadences import running_median
from unpopular_bayes.model.design import Design
from unpopular_bayes.model.signals import Harmonics, QuasiPeriodic, open_ended_term

EVENT_THRESHOLD = 4.0
EVENT_WINDOW = 1.0  # days
_MOST_MASKED = 0.5  # of the cadences: beyond that the "events" are the star's usual state
_DETECTED = 8.0  # a periodogram peak, as a log Bayes factor, that is worth a model
_BACKGROUND_CELLS = 24  # of the aperiodic part of a periodic model
_ECLIPSE_HARMONICS = 16
_MOST_EXTRA_PERIODS = 2
_HOPELESS = 30.0  # a deficit in log evidence that a change of mask will not make up


def find_events(design: Design, values: Values) -> Array:
    """True in flares, eclipses and glitches: whatever stands out from this fit for under a day."""
    ridge = series_ridge(design, values, 0, None)
    noise, trained = design.noise[0], design.weights(0) > 0
    leverage = np.vecdot(ridge.B, ridge.B) / noise**2
    residual = ridge.residual - running_median(design.time, ridge.residual, EVENT_WINDOW)
    # Where the model has to extrapolate, as in scattered light, a large miss is no event.
    spread = noise * np.sqrt(np.where(trained, 1.0, 1 + leverage))
    events = diagnostics.outliers(design.time, residual / spread, EVENT_THRESHOLD)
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


class _Known:
    """Stands in for a search whose period has been found already."""

    def __init__(self, search: PeriodSearch, period: float) -> None:
        self.search, self.guess = search, period

    def period(self, limits: object, n_harmonics: int) -> tuple[float, float]:
        return self.search.refine(self.guess, n_harmonics)

    def n_cells(self) -> int:
        return _BACKGROUND_CELLS


def _peak(design: Design, values: Values) -> tuple[PeriodSearch, float | None]:
    """The search on what a fit leaves, and its best period if that is significant."""
    search = PeriodSearch(design, values)
    period, score = search.periodogram()
    return search, float(period[np.argmax(score)]) if score.max() > _DETECTED else None


def _best(candidates: list[Candidate]) -> Candidate:
    return max(candidates, key=lambda candidate: candidate.log_weight)


def _survey(design: Design, pinned: Mapping[str, Array]) -> list[Candidate]:
    """Fit the aperiodic model, and periodic ones around the periodogram's peaks."""
    time, span = design.time, float(np.ptp(design.time))

    def aperiodic(n_cells: int) -> Design:
        return design.with_signal(open_ended_term(time, n_cells))

    def look_elsewhere(period: float) -> float:
        return -float(np.log(6 * span / period))  # a log-uniform prior over some six e-folds

    smooth = fit_candidate("aperiodic", aperiodic(CELL_COUNTS[0]), pinned)
    candidates, calm = [smooth], {"lambda_l": smooth.values["lambda_l"]}
    background = aperiodic(_BACKGROUND_CELLS)
    calm |= {"aperiodic_amplitude": np.array([0.3]), "slow_amplitude": np.array([1.0])}

    def periodic(name: str, base: Design, signal: QuasiPeriodic | Harmonics, known: _Known) -> Candidate:
        extended = base.with_signal(signal.term(time, known))
        candidates.append(
            fit_candidate(name, extended, pinned, start=calm, log_prior=look_elsewhere(known.guess))
        )
        return candidates[-1]

    # The aperiodic fit has soaked up any slow rotation, so the search starts from a stiff one.
    stiff = smooth.values | calm | {"aperiodic_timescale": np.array([span / 8])}
    search, period = _peak(smooth.design, stiff)
    if period is not None:
        periodic("quasi-periodic", background, QuasiPeriodic(), _Known(search, period))
    for _ in range(_MOST_EXTRA_PERIODS + 1):
        best = _best(candidates)
        leftover, extra = _peak(best.design, best.values)
        if extra is None:
            break
        tried = len(candidates)
        if best is smooth:
            search, period = leftover, extra
            periodic("quasi-periodic", background, QuasiPeriodic(), _Known(search, period))
        elif period is not None and len(best.design.signals) == 2 and (
            abs((ratio := 2 * period / extra) - round(ratio)) < 2 * period / span
        ):
            # Power at a multiple of half the frequency: sharp features, or twice the period.
            period *= 2 if round(ratio) % 2 else 1
            periodic("quasi-periodic", background, QuasiPeriodic(n_harmonics=6), _Known(search, period))
            periodic("periodic", background, Harmonics(n_harmonics=_ECLIPSE_HARMONICS), _Known(search, period))
        if _best(candidates) is best and best is not smooth or len(candidates) == tried:
            periodic("multi-periodic", best.design, Harmonics(n_harmonics=2), _Known(leftover, extra))
        if _best(candidates) is best:
            break

    best = _best(candidates)
    if (n_cells := cells_needed(best.design, best.values)) > CELL_COUNTS[0]:
        n_cells = max(n_cells, cells_needed(smooth.design, smooth.values))
        candidates.append(fit_candidate("fast aperiodic", aperiodic(n_cells), pinned, start=smooth.values))
    return candidates


def compare_signals(
    design: Design, pinned: Mapping[str, Array], *, masking: bool
) -> list[Candidate]:
    """Rival signal models for a design, all trained on the same cadences."""
    allowed = design.trained
    if masking:
        smooth = design.with_signal(open_ended_term(design.time, CELL_COUNTS[0]))
        design = replace(design, trained=mask_events(smooth, pinned).trained)
    candidates = _survey(design, pinned)
    if not masking:
        return candidates

    # The best model shows events that the star's variability hid, and clears false ones.
    best = _best(candidates)
    trained = _without(design, allowed, find_events(best.design, best.values)).trained
    if (trained == design.trained).all():
        return candidates
    if (trained & ~design.trained).sum() + (design.trained & ~trained).sum() > 0.02 * len(trained):
        return _survey(replace(design, trained=trained), pinned)
    return [
        fit_candidate(c.name, replace(c.design, trained=trained), pinned, start=c.values, log_prior=c.log_prior)
        for c in candidates
        if c.log_weight > best.log_weight - _HOPELESS
    ]
