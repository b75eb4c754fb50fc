"""De-trending with every choice made from the data."""

from collections import Counter
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from unpopular_bayes.arrays import frozen
from unpopular_bayes.automatic import model_averaging, selection
from unpopular_bayes.automatic.model_averaging import Candidate
from unpopular_bayes.automatic.neighbourhood import choose_neighbourhood
from unpopular_bayes.automatic.summed import summed_design
from unpopular_bayes.data.cutout import Cutout
from unpopular_bayes.errors import warn
from unpopular_bayes.inference.estimate import Estimate
from unpopular_bayes.inference.periodogram import add_signal
from unpopular_bayes.metadata import ReadOnlyDict
from unpopular_bayes.model import arguments
from unpopular_bayes.model.aperture import (
    as_aperture,
    choose_aperture,
    faint_field_warnings,
    leak_warnings,
)
from unpopular_bayes.model.arguments import Sections
from unpopular_bayes.model.signals import Signal
from unpopular_bayes.parallel import single_threaded_blas
from unpopular_bayes.results import report
from unpopular_bayes.results.fit import Choice, Fit


def detrend(
    cutout: Cutout,
    *,
    aperture: int | ArrayLike | None = None,
    exclusion: int | None = None,
    n_predictors: int | None = None,
    signal: Signal | Literal["auto"] | None = "auto",
    lambda_l: float | None = None,
    lambda_p: float | None = None,
    sections: Sections = None,
    cadence_mask: ArrayLike | None = None,
    mask_events: bool = True,
) -> Fit:
    """De-trend a cutout's target with no tuning. `fit.choices` says what was chosen, and why.

    The aperture's sum is fitted as one series. Aperiodic, quasi-periodic and periodic models of
    the star are weighed by their evidence, and the bands average over them and over their
    hyperparameters. Use `CPM` for each pixel's own curve.

    Args:
        cutout: The pixels.
        aperture: A boolean image, or the odd side of a square on [rows // 2, columns // 2]. By
            default it is grown around `cutout.target`.
        exclusion: No predictor lies within this many pixels of the aperture. By default it is 5,
            less in a small cutout, and more around a bright star.
        n_predictors: How many pixels predict the systematics.
        signal: A model of the star, or None for a constant one, in place of the comparison.
        lambda_l: Pins the prior precision of the predictors' weights.
        lambda_p: Pins that of a `Polynomial` given as `signal`.
        sections: As in `CPM.fit`. With a signal model they are seldom needed.
        cadence_mask: (N,), True where a cadence may be trained on. All are de-trended.
        mask_events: Whether to keep flares, eclipses, transits and asteroids out of the training.
            They stay in the light curve either way.
    """
    arguments.check_cutout(cutout)
    automatic = isinstance(signal, str) and signal == "auto"
    chosen = None if automatic else arguments.check_signal(signal)
    count = arguments.count_sections(sections, cutout.time)
    allowed = arguments.training_mask(cadence_mask, cutout)
    if aperture is None:
        mask, why_aperture = choose_aperture(cutout)
    else:
        mask = as_aperture(cutout, aperture)
        why_aperture = f"{mask.sum()} pixels, as given"
    around = choose_neighbourhood(cutout, mask, exclusion, n_predictors)
    doubts = around.doubts + leak_warnings(cutout, mask, around.predictors[None])
    doubts += faint_field_warnings(cutout, mask, around.predictors)
    for doubt in doubts:
        warn(doubt)

    given: dict[str, Any] = {"lambda_l": lambda_l, "lambda_p": lambda_p}
    with single_threaded_blas(scipy=True):
        design = summed_design(cutout, mask, around.predictors).trained_on(allowed)
        design = add_signal(design, chosen)
        pinned = arguments.pinned_values(design, **given)
        if automatic:
            candidates = selection.compare_signals(design, pinned, masking=mask_events)
        else:
            design = selection.mask_events(design, pinned) if mask_events else design
            name = repr(chosen) if chosen else "constant"
            candidates = [model_averaging.fit_candidate(name, design, pinned)]
        best = model_averaging.most_probable(candidates)
        estimate = Estimate(best.design, best.values, count, model_averaging.average(candidates))
        period = report.period_at(best.likelihood, best.values)
        late_doubts = [] if best.converged else [report.NOT_REACHED]
        if lambda_l is not None:
            late_doubts += report.stiffness_doubts(best.design, best.values)
        verdict = Choice(best.name, "as given")
        if automatic:
            verdict, period = _verdict(candidates, estimate, period)

    events = frozen(allowed & ~best.design.trained)
    choices = {
        "aperture": Choice(mask, why_aperture),
        "exclusion": Choice(around.exclusion, around.why_exclusion),
        "n_predictors": Choice(len(around.predictors), around.why_predictors),
        "signal": verdict,
        "events": Choice(events, f"{events.sum()} cadences stood out and were not trained on"),
    }
    settings = {
        "exclusion": around.exclusion,
        "n_predictors": len(around.predictors),
        "signal": "auto" if automatic else chosen and repr(chosen),
        "mask_events": bool(mask_events),
    }
    predictors = around.predictors[None]
    return report.Setup(cutout, mask, around.excluded, predictors, settings, tuple(doubts)).report(
        estimate,
        {"method": "auto", **given, "untrained": np.flatnonzero(~allowed)},
        late_doubts,
        log_evidence=best.log_evidence,
        converged=best.converged,
        choices=ReadOnlyDict(choices),
        **period,
    )


def _verdict(
    candidates: list[Candidate], estimate: Estimate, period: dict[str, Any]
) -> tuple[Choice, dict[str, Any]]:
    """What kind of star the models found, and its period if it has one that can be believed."""
    shares = model_averaging.probabilities(candidates)
    odds: Counter[str] = Counter()
    for candidate, share in zip(candidates, shares, strict=True):
        odds[candidate.name] += share
    ranking = ", ".join(
        f"{name} {share:.0%}" for name, share in odds.most_common() if share > 0.005
    )
    name, series = (
        model_averaging.most_probable(candidates).name.split(" with ")[0],
        estimate.series,
    )
    if name in ("drift", "step"):  # these guard the band, and say little about the star
        name = "aperiodic"
    size, error = series.signal.std(), np.sqrt(series.signal_variance.mean())
    if period and shares[[bool(c.periods) for c in candidates]].sum() < 0.9:
        name, period = "aperiodic", {}
    finding = f"{name}, with an RMS of {size:.3g} e-/s"
    if not period and size < 2 * error:
        name, finding = "constant", f"no variability beyond the band's {error:.2g} e-/s"
    return Choice(name, f"{finding}; models averaged: {ranking}"), period
