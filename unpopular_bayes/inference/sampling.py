"""The steps of `LightCurve.sample`. Start reading at `sample_curve`.

flux = model(θ) + star(ψ) + level + columns · z / √λ_L + noise ⊕ jitter
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import jax
import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array
from unpopular_bayes.checks import positive_number, whole_number
from unpopular_bayes.curves.lightcurve import LightCurve
from unpopular_bayes.flags import announce, as_meta, flags_in
from unpopular_bayes.inference.curve_sampler import CurveSampler
from unpopular_bayes.inference.hyperposterior import hyperpriors
from unpopular_bayes.inference.linear_draws import LinearDraws, linear_draws
from unpopular_bayes.inference.normalization import NORMALIZATION, Normalization
from unpopular_bayes.inference.nuts import Chains
from unpopular_bayes.inference.nuts_results import Diagnostics, describe_prior, diagnose, in_arviz
from unpopular_bayes.inference.posterior import Posterior
from unpopular_bayes.inference.posterior_curve import with_coefficients
from unpopular_bayes.inference.posterior_data import curve_data, of_chains
from unpopular_bayes.inference.posterior_flags import about_bound, about_chains, about_residuals
from unpopular_bayes.inference.signals import Signal
from unpopular_bayes.inference.star_process import StarProcess, star_process
from unpopular_bayes.inference.user_model import UserModel
from unpopular_bayes.progress import progress_bar


class SamplerOptions(NamedTuple):
    """The arguments of `LightCurve.sample` that steer the sampler."""

    seed: int
    chains: int
    warmup: int
    draws: int | None
    target_accept: float

    def checked(self) -> "SamplerOptions":
        if not (rate := positive_number("target_accept", self.target_accept)) < 1:
            raise ValueError(f"target_accept is a probability below 1, such as 0.99; got {rate}")
        return SamplerOptions(
            whole_number("seed", self.seed, least=0),
            whole_number("chains", self.chains, least=1),
            whole_number("warmup", self.warmup, least=1),
            None if self.draws is None else whole_number("draws", self.draws, least=4),
            rate,
        )


def _diagnosed(chains: Chains, names: Sequence[str]) -> Diagnostics:
    groups = {"posterior": chains.draws, "sample_stats": chains.statistics}
    return diagnose(in_arviz({name: of_chains(x) for name, x in groups.items()}), names)


def _run(
    sampler: CurveSampler,
    names: Sequence[str],
    options: SamplerOptions,
    rng: np.random.Generator,
    progress: bool | None,
) -> tuple[Chains, Diagnostics]:
    """Warm up and draw. With no number of draws given, go on until the chains pass their checks."""
    fewest, most = const.DRAW_LIMITS if options.draws is None else (options.draws,) * 2
    with progress_bar("Sampling", progress) as report:
        warmup_share = options.warmup / (options.warmup + fewest)
        sampler.warm_up(options.chains, rng, lambda share: report(share * warmup_share))
        chains = sampler.advance(fewest, lambda share: report(share * (1 - warmup_share)))
    first = _diagnosed(chains, names)
    slow = first.ess < const.RETUNED_EFFICIENCY * options.chains * fewest
    if options.draws is None and (slow or first.divergences):
        # These draws show the posterior's shape far better than the warm-up's did.
        with progress_bar("Tuning again", progress) as report:
            sampler.retune(chains.statistics, rng, lambda share: report(share * warmup_share))
            chains = sampler.advance(fewest, lambda share: report(share * (1 - warmup_share)))
    while True:
        checks, done = _diagnosed(chains, names), len(chains.statistics["diverging"][0])
        if done >= most or checks.long_enough:
            return chains, checks
        steps = min(math.ceil(done * const.FURTHER_DRAWS), most - done)
        with progress_bar(f"Going on to {done + steps} draws", progress) as report:
            more = sampler.advance(steps, report)
        chains = jax.tree.map(lambda *parts: np.concatenate(parts, axis=1), chains, more)


def _kept(chains: int, draws: int, size: int) -> Array:
    """The draws of a chain for which every cadence gets a value: all, unless they are many."""
    wanted = max(const.MOST_POINTWISE_VALUES / size, const.FEWEST_POINTWISE_DRAWS) / chains
    return np.arange(0, draws, math.ceil(draws / wanted))


def _conditioned_curve(
    curve: LightCurve, process: StarProcess, linear: LinearDraws, meta: Mapping[str, Any]
) -> LightCurve:
    piece = curve.contents.modes.get().piece
    found = {
        int(piece[block.points[0]]): (mean, covariance)
        for block, mean, covariance in zip(
            process.blocks, linear.means, linear.covariances, strict=True
        )
    }
    signal = linear.components["model"] + linear.components["star"]
    return with_coefficients(curve, found, signal, meta)


def _star_rms(process: StarProcess, linear: LinearDraws) -> float:
    stars = [linear.components["star"][block.points] for block in process.blocks]
    return float(np.concatenate([star - star.mean() for star in stars]).std())


def sample_curve(
    curve: LightCurve,
    model: Callable[[Array], Any] | None,
    signal: Signal | Literal["auto"] | None,
    given: Mapping[str, Any] | None,
    options: SamplerOptions,
    progress: bool | None,
) -> Posterior:
    """The posterior of a curve. `given` are the user's priors."""
    options, given = options.checked(), {} if given is None else given
    if not isinstance(given, Mapping):
        raise ValueError(f"priors must map names to distributions, but is a {type(given).__name__}")
    rng = np.random.default_rng(options.seed)
    process = star_process(curve.time, curve.pieces(), curve.segment, signal)

    with jax.enable_x64(True):
        layout, priors = hyperpriors(process, given, () if model is None else [NORMALIZATION])
        names, ours, user = (
            [name for name, _ in layout.shapes],
            [*priors.priors, *priors.pinned],
            None,
        )
        if model is not None:
            known = np.isfinite(curve.flux + curve.noise)
            user = UserModel(model, curve.time, known, [*ours, NORMALIZATION], rng)
            names = [*user.names, *names]
        scale, nothing = Normalization.of(curve, given.get(NORMALIZATION)), np.zeros(len(curve))
        sampler = CurveSampler(
            process, layout, priors, user, nothing, scale, options.warmup, options.target_accept
        )
        chains, checks = _run(sampler, names, options, rng, progress)

        thetas, _ = chains.statistics.pop("theta"), chains.statistics.pop("u")
        kept = _kept(options.chains, thetas.shape[1], len(curve))
        chosen = [(chain, draw) for chain in range(options.chains) for draw in kept]
        models = np.zeros((len(chosen), len(curve)))
        if user is not None:
            for flux, index in zip(models, chosen, strict=True):
                # The normalization scales the model's changes, and not its usual level.
                own = np.asarray(user.evaluate(thetas[index])[0])
                flux[:] = own + (chains.draws[NORMALIZATION][index] - 1) * (own - np.nanmedian(own))
        if not scale.variance:
            chains.draws.pop(NORMALIZATION, None)
    draws = [{name: chains.draws[name][index] for name in ours} for index in chosen]
    with progress_bar("Drawing the bands", progress) as report:
        linear = linear_draws(process, draws, models, rng, report)

    flags = [
        *about_chains(checks),
        *about_bound(process, linear),
        *about_residuals(curve, process, linear),
    ]
    announce(flags)
    record = {
        **options._asdict(),
        "model": None if model is None else getattr(model, "__name__", type(model).__name__),
        "signal": signal if isinstance(signal, str) else repr(signal),
        "priors": {name: describe_prior(prior) for name, prior in given.items()},
        "checks": str(checks),
        "star_rms": _star_rms(process, linear),
    }
    meta = {**curve.meta, **as_meta([*flags_in(curve.meta), *flags]), "posterior": record}
    result = _conditioned_curve(curve, process, linear, meta)
    # The user's parameters come first, then their deterministic sites, and then the free of ours.
    order = [*(name for name in [*names, *chains.draws] if name not in ours), *names]
    posterior = of_chains({name: chains.draws[name] for name in order}, process.frequencies)
    data = curve_data(curve, result, posterior, of_chains(chains.statistics), kept, linear)
    return Posterior(
        inference_data=data,
        lightcurve=result,
        warnings=tuple(meta["warnings"]),
        flags=tuple(meta["flags"]),
    )
