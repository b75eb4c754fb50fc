"""Whether the intervals of `LightCurve.sample` are true.

    python -m benchmarks.posterior_calibration ranks       # simulation-based calibration
    python -m benchmarks.posterior_calibration boxes       # boxes where there is no transit
    python -m benchmarks.posterior_calibration injected    # transits and supernovae in real pixels

`--count` sets the number of runs of each kind. The last two need UNPOPULAR_BAYES_DATA.
"""

import argparse
import warnings
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions as dist
from scipy import stats

import unpopular_bayes as ub
from benchmarks.injection import places
from benchmarks.posterior_tools import QUICK, each
from tests import known_stars, processes, stamps

HOSTS, BOX_DAYS = ("toi5807", "toi813", "wasp126"), (0.15, 0.5)


def rank(job):
    seed, star = job
    lc, truth = processes.drawn(seed, star=star)
    priors = {name: processes.PRIORS[name] for name in ("lambda_l", "jitter")}
    signal = "auto" if star else None
    posterior = lc.sample(processes.box, signal=signal, priors=priors, seed=seed, **QUICK)
    draws = posterior.inference_data.posterior
    return [float((draws[name] < truth[name]).mean()) for name in processes.PRIORS]


def ranks(count):
    print("| star | parameter | in 68% | in 95% | p of uniform ranks |\n" + "|---" * 5 + "|")
    for first, star, label in (0, 0, "none, `signal=None`"), (count, 2, "a Matérn process"):
        found = np.array(each(rank, [(first + seed, star) for seed in range(count)]))
        for name, own in zip(processes.PRIORS, found.T, strict=True):
            within = " | ".join(f"{np.mean(np.abs(own - 0.5) < x):.0%}" for x in (0.3413, 0.475))
            print(f"| {label} | {name} | {within} | {stats.kstest(own, 'uniform').pvalue:.2f} |")


@cache
def host(name):
    """Its curve at 2 minutes, without the transits."""
    lc = ub.detrend(known_stars.whole(stamps.data(), name)[0]).lightcurve.relative()
    return lc[known_stars.out_of_transit(name, lc.time) & np.isfinite(lc.flux)]


def centres(lc, days):
    """The middles of boxes that do not overlap, and that are nearly full of data."""
    middles = np.arange(lc.time[0] + days, lc.time[-1] - days, days)
    return [x for x in middles if np.sum(np.abs(lc.time - x) < days / 2) > 0.8 * 720 * days]


def sampled_box(job):
    lc, centre, days = job

    def model(time):
        return -numpyro.sample("depth", dist.Normal(0, 0.01)) * (np.abs(time - centre) < days / 2)

    depth = lc.sample(model, **QUICK).inference_data.posterior["depth"]
    return float(depth.mean() / depth.std())


def boxes(count):
    print("| star | days | boxes | no process | `log_likelihood` | `sample` |\n" + "|---" * 6 + "|")
    for name in HOSTS:
        lc = host(name)
        for days in BOX_DAYS:
            middles, cells = centres(lc, days), []
            for signal in None, "auto":
                shapes = (np.abs(lc.time - x) < days / 2 for x in middles)
                found = [processes.depth_and_error(lc, x, signal=signal) for x in shapes]
                cells.append(f"{np.sqrt(np.mean(np.divide(*np.transpose(found)) ** 2)):.2f}")
            if count:
                some = middles[:: -(-len(middles) // count)]
                found = each(sampled_box, [(lc.bin(10 / 1440), x, days) for x in some])
                cells.append(f"{np.sqrt(np.mean(np.square(found))):.2f} ({len(some)} boxes)")
            print(f"| {name} | {days} | {len(middles)} | {' | '.join(cells)} |", flush=True)


def transit(time, rng, floor):
    """A truth and its model. The transits have a known period."""
    period, epoch = rng.uniform(3, 8), time[0] + rng.uniform(1, 3)
    priors = {
        "depth": dist.LogNormal(np.log(8 * floor), 0.5),
        "epoch": dist.Normal(epoch, 0.02),
        "duration": dist.Uniform(0.12, 0.3),
    }

    def flux(time, depth, epoch, duration):
        days = (time - epoch + period / 2) % period - period / 2
        return -depth * jax.nn.sigmoid((duration / 2 - jnp.abs(days)) / 0.008)

    return priors, flux


def supernova(time, rng, floor):
    """A power law from first light, whose height is that of ten days later."""
    priors = {
        "height": dist.LogNormal(np.log(15 * floor), 0.5),
        "first_light": dist.Uniform(time[0] + 3, time[0] + 9),
        "exponent": dist.Uniform(1.2, 2.5),
    }

    def flux(time, height, first_light, exponent):
        return height * (jnp.maximum(time - first_light, 1e-9) / 10) ** exponent

    return priors, flux


def injection(job):
    """The rank of each true value, which is drawn from the prior; and the flags."""
    kind, index = job
    rng = np.random.default_rng([31, index, kind is transit])
    pairs, settings = places(list(stamps.FILES)[index % len(stamps.FILES)], False)
    cutout, centre = pairs[rng.integers(len(pairs))]
    floor = stamps.paper_flux(cutout, centre, **settings).std()
    with jax.enable_x64(True):
        priors, flux = kind(cutout.time, rng, floor)
        truth = {name: float(prior.icdf(rng.uniform())) for name, prior in priors.items()}
        signal = np.asarray(flux(cutout.time, **truth))
    # A transit needs a star that is brighter than it is deep.
    light = signal - 3 * signal.min()
    cutout = stamps.inject_prf(stamps.data(), cutout, centre, light, rng)
    lc = ub.detrend(cutout, aperture=stamps.square(cutout, centre)).lightcurve

    def model(time):
        return flux(time, **{name: numpyro.sample(name, x) for name, x in priors.items()})

    posterior = lc.sample(model, **QUICK)
    draws = posterior.inference_data.posterior
    found = {name: float((draws[name] < truth[name]).mean()) for name in truth}
    scores = {name: float((draws[name].mean() - truth[name]) / draws[name].std()) for name in truth}
    return found, scores, set(posterior.flags) - {"not_converged"}


def injected(count):
    print("| signal | parameter | in 68% | in 95% | worst unflagged, σ |\n" + "|---" * 5 + "|")
    for kind in transit, supernova:
        found, scores, flags = zip(*each(injection, [(kind, i) for i in range(count)]), strict=True)
        for name in found[0]:
            own = np.abs([x[name] - 0.5 for x in found])
            worst = max(
                abs(x[name]) for x, flagged in zip(scores, flags, strict=True) if not flagged
            )
            within = " | ".join(f"{np.mean(own < x):.0%}" for x in (0.3413, 0.475))
            print(f"| {kind.__name__} | {name} | {within} | {worst:.1f} |")
        print(f"{sum(map(bool, flags))} of {count} are flagged: {set().union(*flags)}", flush=True)


if __name__ == "__main__":
    parts = {"ranks": ranks, "boxes": boxes, "injected": injected}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--count", type=int, default=60)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    parts[options.part](options.count)
