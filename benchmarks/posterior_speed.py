"""The time of `LightCurve.sample`, in the baselines of `benchmarks.speed`.

    python -m benchmarks.posterior_speed fits      # each in a new process, so it compiles
    python -m benchmarks.posterior_speed growth    # time and memory, up to 200,000 cadences
    python -m benchmarks.posterior_speed jitter    # a gradient of `log_likelihood`
    python -m benchmarks.posterior_speed tinygp    # the same transit, with tinygp for the star

It needs UNPOPULAR_BAYES_DATA, and `pip install jaxoplanet tinygp`.
"""

import argparse
import multiprocessing
import re
import time as clock
import warnings
from pathlib import Path

import arviz
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions as dist
from numpyro import infer

import unpopular_bayes as ub
from benchmarks.speed import baseline, seconds
from tests import known_stars, stamps
from tests.known_stars import WASP126_EPOCH, WASP126_PERIOD


def wasp126():
    return ub.detrend(known_stars.whole(stamps.data(), "wasp126")[0]).lightcurve.relative()


def timing():
    epoch = numpyro.sample("epoch", dist.Normal(WASP126_EPOCH, 0.02))
    return epoch, numpyro.sample("duration", dist.LogNormal(np.log(0.14), 0.3))


def trapezoid(time):
    epoch, duration = timing()
    depth = numpyro.sample("depth", dist.Uniform(0, 0.02))
    ingress = numpyro.sample("ingress", dist.Uniform(0.001, 0.05))
    days = (time - epoch + WASP126_PERIOD / 2) % WASP126_PERIOD - WASP126_PERIOD / 2
    return 1 - depth * jnp.clip((duration / 2 - jnp.abs(days)) / ingress, 0, 1)


def limb_darkened(time):
    from jaxoplanet.light_curves import limb_dark_light_curve
    from jaxoplanet.orbits import TransitOrbit

    epoch, duration = timing()
    orbit = TransitOrbit(
        period=WASP126_PERIOD,
        time_transit=epoch,
        duration=duration,
        radius_ratio=numpyro.sample("radius_ratio", dist.Uniform(0.01, 0.2)),
        impact_param=numpyro.sample("impact", dist.Uniform(0, 1)),
    )
    near = known_stars.wasp126_phase(time) < 0.15
    dip = limb_dark_light_curve(orbit, jnp.array([0.33, 0.24]))(time[near])
    return jnp.ones(len(time)).at[near].add(dip)


def timed(lc, model, options):
    warnings.simplefilter("ignore")
    start = clock.perf_counter()
    rows = lc.sample(model, **options).summary_rows()
    peak = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1e6
    return clock.perf_counter() - start, peak, rows


def row(label, lc, model=None, **options):
    paper = baseline(ub.simulate("supernova").cutout)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        taken, peak, rows = pool.apply(timed, (lc, model, options))
    cells = f"{len(lc):,} | {taken:.0f} | {taken / paper:.1f} | {peak:.2f} | {rows['sampling']}"
    print(f"| {label} | {cells} | {rows.get('depth') or rows.get('radius_ratio', '')}", flush=True)


def fits():
    row("TOI-813, no model", ub.detrend(ub.example()).lightcurve)
    row("WASP-126, a trapezoid", lc := wasp126(), trapezoid)
    row("WASP-126, jaxoplanet", lc, limb_darkened)


def growth():
    """WASP-126's errors, end to end with new noise: as several sectors, and as one."""
    lc, rng = wasp126(), np.random.default_rng(0)
    _, noise, columns = lc.linear_model()

    def repeated(first, count, step):
        time = lc.time[0] + first * 9 * WASP126_PERIOD + step * np.arange(count * len(lc))
        F, white = np.tile(columns[:, :64], (count, 1)), np.tile(noise, count)
        flux = 1 + F @ rng.standard_normal(64) + rng.normal(0, white)
        error = np.sqrt(white**2 + np.sum(F**2, axis=1))
        return ub.LightCurve(time, flux, error, modes=F, sector=first + 1)

    for count in 1, 4, 11:
        sectors = ub.stitch(repeated(first, 1, 1 / 720) for first in range(count))
        row(f"{count} sectors", sectors, draws=200)
    row("one sector", repeated(0, 11, 1 / 720 / 11), draws=200)


def with_tinygp(lc):
    """Two Matérn terms and a jitter, with the columns and the level integrated out by Woodbury."""
    from tinygp import GaussianProcess
    from tinygp.kernels.quasisep import Matern32

    flux, noise, columns = lc.linear_model()

    def model():
        sizes = numpyro.sample("sizes", dist.LogNormal(np.log(1e-4), 1.5).expand([2]))
        scales = numpyro.sample("scales", dist.LogNormal(np.log([0.1, 3.0]), 1.0))
        jitter = numpyro.sample("jitter", dist.HalfCauchy(np.median(noise)))
        strength = numpyro.sample("lambda_l", dist.LogNormal(0, 1))
        kernel = Matern32(scales[0], sizes[0]) + Matern32(scales[1], sizes[1])
        solver = GaussianProcess(kernel, lc.time, diag=noise**2 + jitter**2).solver
        series = [columns / jnp.sqrt(strength), np.full(len(lc), 0.1), flux - trapezoid(lc.time)]
        white = solver.solve_triangular(jnp.column_stack(series))
        root = jnp.diag(jnp.linalg.cholesky(white.T @ white + jnp.eye(white.shape[1])))
        numpyro.factor(
            "curve", -solver.normalization() - jnp.log(root[:-1]).sum() - root[-1] ** 2 / 2
        )

    return model


def tinygp():
    """A whole fit at 30 minutes. At 2 minutes, the time that as many gradients would take."""
    lc = wasp126()
    row("ours, at 30 minutes", binned := lc.bin(1 / 48), trapezoid)
    jax.config.update("jax_enable_x64", True)
    values = {"epoch": WASP126_EPOCH, "duration": 0.142, "depth": 0.0065, "ingress": 0.015}
    values |= {"sizes": np.full(2, 1e-4), "scales": np.r_[0.1, 3], "jitter": 3e-5, "lambda_l": 1.0}
    start = infer.init_to_value(values=values)
    # It starts at the mode, and is told each parameter's scale, which `sample` finds for itself.
    scales = {"depth": 0.02, "duration": 0.015, "epoch": 4e-4, "ingress": 0.3, "jitter": 1}
    scales |= {"lambda_l": 0.4, "scales": [1, 1], "sizes": [0.5, 0.5]}
    mass = np.diag(np.hstack(list(scales.values())) ** 2)
    options = {"init_strategy": start, "inverse_mass_matrix": mass, "regularize_mass_matrix": False}
    kernel = infer.NUTS(with_tinygp(binned), dense_mass=True, **options)
    mcmc = infer.MCMC(kernel, num_warmup=200, num_samples=400, progress_bar=False)
    taken = seconds(
        lambda: (
            mcmc.run(jax.random.key(0), extra_fields=["num_steps"]),
            np.asarray(mcmc.get_samples()["depth"]),
        )
    )
    draws = jax.device_get(mcmc.get_samples(group_by_chain=True))
    ess = min(float(arviz.ess(draws[name])) for name in ("epoch", "duration", "depth", "ingress"))
    gradients = float(mcmc.get_extra_fields()["num_steps"].sum()) * 400 / ess
    depth = f"{draws['depth'].mean():.5f} ± {draws['depth'].std():.5f}"
    print(f"tinygp, at 30 minutes: {taken:.0f} s, ESS {ess:.0f}, depth {depth}")
    slope = jax.jit(jax.grad(lambda x: infer.util.log_density(with_tinygp(lc), (), {}, x)[0]))
    slope(values)
    each = seconds(lambda: jax.block_until_ready(slope(values)), 5)
    print(f"at 2 minutes: {each:.2f} s a gradient, so {each * gradients:.0f} s for an ESS of 400")


def jitter():
    lc = wasp126()
    jax.config.update("jax_enable_x64", True)
    shape, values = np.sin(lc.time), jnp.array([1e-4, 3e-5])
    slopes = [
        jax.jit(jax.grad(lambda x: lc.log_likelihood(x[0] * shape))),
        jax.jit(jax.grad(lambda x: lc.log_likelihood(x[0] * shape, jitter=x[1]))),
    ]
    plain, more = (seconds(lambda f=f: f(values).block_until_ready(), 50) for f in slopes)
    print(f"a gradient: {1e3 * plain:.2f} ms, and {more / plain:.1f} times that with a jitter")


if __name__ == "__main__":
    parts = {"fits": fits, "growth": growth, "jitter": jitter, "tinygp": tinygp}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    warnings.simplefilter("ignore")
    print("| | cadences | seconds | baselines | peak GB | sampling | result |\n" + "|---" * 7 + "|")
    parts[parser.parse_args().part]()
