"""`cotrend`: taking out of each curve's linear model the gain that the other stars show.

Time is used afterwards, since a curve that was conditioned alone has already spread that change
over its other columns.
"""

from collections.abc import Callable, Hashable, Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array
from unpopular_bayes.curves import levels
from unpopular_bayes.curves.lightcurve import LightCurve
from unpopular_bayes.curves.linear_model import LinearModel
from unpopular_bayes.curves.metrics import finite_median
from unpopular_bayes.curves.modes import Modes
from unpopular_bayes.curves.settling import GAIN_COLUMNS
from unpopular_bayes.curves.stitching.parts import HasCurve, as_curve, take_apart
from unpopular_bayes.curves.stitching.stitch import stitch
from unpopular_bayes.deferred import Deferred
from unpopular_bayes.errors import count, warn
from unpopular_bayes.flags import Flag, as_meta, flags_in
from unpopular_bayes.inference.conditioning import TimeOptions, condition
from unpopular_bayes.inference.fit_flags import STILL_MOVING
from unpopular_bayes.inference.posterior_curve import with_coefficients
from unpopular_bayes.inference.shared_gain import (
    NO_EVIDENCE,
    GainLikelihood,
    gain_at,
    has_settled,
    likelihood_of_gain,
)
from unpopular_bayes.parallel import single_threaded_blas

COTRENDED = "cotrended"
NOT_COTRENDED = "not_cotrended"


class SharedBy(NamedTuple):
    """What curves must have in common to share a gain.

    `method` is "images" for the linear model of `detrend`. Any other curve has lost some of the
    gain already, by as much as its method removes.
    """

    sectors: tuple[int, ...]
    camera: int | None
    ccd: int | None
    method: str | None


Evidence = dict[SharedBy, GainLikelihood]


class Consensus(NamedTuple):
    """The evidence of all stars in the last two rounds, and whether it had `settled` by then."""

    before: Evidence
    total: Evidence
    settled: bool


def _lasting_flags(curve: LightCurve) -> list[Flag]:
    """Its flags, but for that of an earlier try at cotrending."""
    return [flag for flag in flags_in(curve.meta) if flag.code != NOT_COTRENDED]


def _with_flags(curve: LightCurve, flags: list[Flag], **meta: Any) -> LightCurve:
    distinct = dict.fromkeys(_lasting_flags(curve) + flags)
    return curve.amended(meta={**curve.meta, **meta, **as_meta(distinct)})


class _Member:
    """A curve of one sector, in order of time. Its `model` has no columns for the gain."""

    def __init__(self, curve: LightCurve) -> None:
        self.curve, (self.piece,), meta = curve, curve.pieces(), curve.meta
        method, gains = (meta.get("settings") or {}).get("method"), 0
        if method == "auto" and curve.contents.modes.get().images[0] is not None:
            method, gains = "images", meta.get(GAIN_COLUMNS, 0)
        sectors = tuple(curve.contents.sectors)
        self.group = SharedBy(sectors, meta.get("camera"), meta.get("ccd"), method)
        flux, noise, columns = self.piece.systematics
        self.model = LinearModel(flux, np.where(noise > 0, noise, np.nan), columns[:, gains:])
        self.trained = curve.trained & self.model.known

    @cached_property
    def light(self) -> tuple[float, float]:
        """The star's own flux in the curve, on which the gain acts, and the error of that."""
        meta = self.curve.meta
        if level := levels.stored_level(meta):
            return level.fraction * level.flux, level.background_err
        light = max(finite_median(self.curve.flux) - (meta.get("sky") or 0), 0)
        return light, (meta.get("sky_err") or 0) + levels.normalization_error(meta)

    @property
    def usable(self) -> bool:
        """Whether it has enough cadences to be conditioned on time."""
        time = self.curve.time[self.trained]
        return len(time) >= const.FEWEST_TRAINED and np.median(np.diff(time)) > 0

    def likelihood(self, before: GainLikelihood) -> GainLikelihood:
        """What it says of the gain. A source without light of its own says nothing."""
        if not self.usable or self.light[0] <= self.light[1]:
            return NO_EVIDENCE
        time, model = self.curve.time[self.trained], self.model.only(self.trained)
        return likelihood_of_gain(time, model, *self.light, before)

    def obstacle(self, others: GainLikelihood) -> Flag | None:
        """Why it cannot be corrected, if it cannot."""
        if not self.usable:
            reason = "it has too few cadences with a flux and an error"
        elif others.stars < const.FEWEST_COMPANIONS:
            reason = (
                f"its sector, camera, CCD and method have {count(others.stars, 'other star')}, and "
                f"it takes {const.FEWEST_COMPANIONS}; give more curves, or a reference"
            )
        else:
            return None
        return Flag(NOT_COTRENDED, f"the curve was not cotrended, because {reason}")

    def corrected(self, others: GainLikelihood, settled: bool) -> LightCurve:
        """Less the gain that the others show; or as it was, with a flag that says why."""
        if flag := self.obstacle(others):
            return _with_flags(self.curve, [flag])
        gain, (light, error) = gain_at(self.curve.time, others), self.light
        of_gain = gain.columns(light, error, self.model.usual_noise)
        model = self.model._replace(
            flux=self.model.flux - light * gain.mean,
            columns=np.column_stack([self.model.columns, of_gain]),
        )
        alike = const.GAIN_LIKE_SIGNAL * light * np.column_stack([gain.mean, gain.settling])
        curve, converged = self._conditioned(model, alike)
        record = {"stars": others.stars, "range": float(np.ptp(gain.mean))}
        flags = [] if converged and gain.converged and settled else [STILL_MOVING]
        return _with_flags(curve, flags, **{GAIN_COLUMNS: 0, COTRENDED: record})

    def _conditioned(self, model: LinearModel, alike: Array) -> tuple[LightCurve, bool]:
        """A new model's curve, and whether it converged. The star may have the shapes `alike`."""
        curve, options = self.curve, TimeOptions(self.trained, mask_events=False)
        with_star = model._replace(columns=np.column_stack([model.columns, alike]))
        found = condition(curve.time, with_star, options)
        level = np.median((found.flux - found.signal)[self.trained])
        star = (
            np.where(self.trained, found.signal, found.flux - level)
            + alike @ found.mean[model.columns.shape[1] :]
        )

        of_amplitude = self.piece.model.columns[:, self.piece.systematics.columns.shape[1] :]
        undone = np.nan_to_num(model.flux - curve.flux)
        image = np.column_stack([undone, model.columns, of_amplitude])
        modes = Deferred.known(Modes.single(None, len(curve), image, self.piece.amplitude))
        before = curve.amended(flux_err=self.piece.model.noise, systematics_err=None, modes=modes)
        after = with_coefficients(before, {0: (found.mean, found.covariance)}, star, curve.meta)
        return after.amended(trained=curve.trained), found.converged


def _parts(curve: LightCurve) -> list[_Member]:
    parts = take_apart(curve)
    if any(COTRENDED in part.meta for part in parts):
        name = f" of {curve.meta['object']}" if curve.meta.get("object") else ""
        raise ValueError(f"the curve{name} was cotrended already; give the curve from before that")
    return list(map(_Member, parts))


def evidence_of(star: Iterable[LightCurve], before: Evidence) -> Evidence:
    """What the curves of one star say of each gain, in the round after `before`. It counts once."""
    found: Evidence = {}
    with single_threaded_blas(scipy=True):
        for part in (part for curve in star for part in _parts(curve)):
            if not found.get(part.group, NO_EVIDENCE).stars:
                found[part.group] = part.likelihood(before.get(part.group, NO_EVIDENCE))
    return found


def combined(each: Iterable[Evidence]) -> Evidence:
    """The evidence of many stars."""
    total: Evidence = {}
    for evidence in each:
        for group, likelihood in evidence.items():
            total[group] = total.get(group, NO_EVIDENCE) + likelihood
    return total


def consensus_of(one_round: Callable[[Evidence], Evidence]) -> Consensus:
    """Repeat a function that adds up the evidence of all stars, given that of the round before."""
    total: Evidence = {}
    for _ in range(const.GAIN_ROUNDS):
        before, total = total, one_round(total)
        with single_threaded_blas():
            settled = all(has_settled(before.get(x, NO_EVIDENCE), total[x]) for x in total)
        if settled:
            break
    return Consensus(before, total, settled)


def cotrended(curve: LightCurve, consensus: Consensus, own: Evidence) -> LightCurve:
    """The curve less the gain of all stars but its `own`. A stitched one is joined afresh."""
    parts, total = _parts(curve), consensus.total
    others = [total.get(x.group, NO_EVIDENCE) - own.get(x.group, NO_EVIDENCE) for x in parts]
    obstacles = list(map(_Member.obstacle, parts, others))
    if all(obstacles):
        return _with_flags(curve, list(filter(None, obstacles)))
    with single_threaded_blas(scipy=True):
        corrected = [
            x.corrected(rest, consensus.settled) for x, rest in zip(parts, others, strict=True)
        ]
    if "parts" not in curve.meta:
        return corrected[0]
    whole = stitch(corrected, **curve.meta["settings"]["stitch"])
    flags = dict.fromkeys([*_lasting_flags(curve), *flags_in(whole.meta)])
    return whole.amended(meta={**curve.meta, **whole.meta, **as_meta(flags)})


def _star_of(curve: LightCurve) -> Hashable:
    """What is equal for the curves of one star."""
    if curve.meta.get("tic") is not None:
        return "tic", curve.meta["tic"]
    return "curve", curve.contents.draw_key


def _as_curves(given: Any) -> list[LightCurve]:
    single = isinstance(given, LightCurve | str) or not isinstance(given, Iterable)
    return [as_curve(each, "cotrend") for each in ([given] if single else given)]


def cotrend(
    curves: Iterable[LightCurve | HasCurve],
    reference: Iterable[LightCurve | HasCurve] | None = None,
) -> list[LightCurve]:
    """Remove the change of gain that stars share, such as a false decay after a gap.

    Each curve is corrected by the other stars of its sector, camera and CCD, and is then
    conditioned on time as `detrend` does by default. What those stars leave unsure joins its
    errors. A curve with fewer than five of them comes back as it was, with the flag
    `not_cotrended`.

    Args:
        curves: Light curves or fits of different stars: fresh, saved, binned or stitched.
        reference: The curves that measure the gain, if those are not `curves` themselves.

    Returns:
        A light curve for each of `curves`, in their order.
    """
    wanted = _as_curves(curves)
    stars: dict[Hashable, list[LightCurve]] = {}
    for curve in wanted if reference is None else _as_curves(reference):
        stars.setdefault(_star_of(curve), []).append(curve)
    consensus = consensus_of(
        lambda before: combined(evidence_of(x, before) for x in stars.values())
    )
    results = [
        cotrended(curve, consensus, evidence_of(stars.get(_star_of(curve), ()), consensus.before))
        for curve in wanted
    ]
    left = [flag for x in results for flag in flags_in(x.meta) if flag.code == NOT_COTRENDED]
    if left:
        warn(f"{count(len(left), 'curve')} stayed as before; for the first, {left[0].message}")
    return results
