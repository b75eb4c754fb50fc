"""A Matérn-3/2 signal as a sum of sinusoids, beside tinygp's exact quasiseparable solver.

    pip install tinygp && python -m benchmarks.kernels

Both give the marginal likelihood of one pixel on 64 predictors, and its gradient.
"""

import timeit
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import tinygp

import unpopular_bayes as ub
from unpopular_bayes.inference.optimize import Likelihood


def exact_cost(x, time, columns, y):
    """The same negative log evidence, with σ at its best and up to a constant."""
    lambda_l, amplitude, timescale = jnp.exp(x)
    kernel = tinygp.kernels.quasisep.Matern32(scale=timescale, sigma=amplitude)
    solver = tinygp.GaussianProcess(kernel, time, diag=1.0, assume_sorted=True).solver
    Z = solver.solve_triangular(jnp.column_stack([columns, y]))
    X, y, k = Z[:, :-1], Z[:, -1], columns.shape[1] - 1
    L = jnp.linalg.cholesky(X.T @ X + jnp.diag(jnp.r_[jnp.full(k, lambda_l), 0.0]))
    u = jax.scipy.linalg.solve_triangular(L, X.T @ y, lower=True)
    occam = jnp.log(jnp.diag(L)).sum() - k * x[0] / 2 + solver.normalization()
    return occam + (len(y) - 1) * jnp.log(y @ y - u @ u) / 2


def milliseconds(function):
    return 1e3 * min(timeit.repeat(function, number=3, repeat=5)) / 3


def compare(cadence):
    cutout = ub.simulate("supernova", size=25, cadence=cadence).cutout
    model = ub.CPM(cutout, aperture=1, n_predictors=64, signal=ub.Aperiodic(shortest_period=0.6))
    likelihood = Likelihood(model._with_signal(None))
    data = cutout.time, model._design.columns(0).T, model._design.y[0]
    best = likelihood.maximize().values
    point = np.log([best[parameter.name][0] for parameter in likelihood.free])
    exact = jax.jit(jax.value_and_grad(exact_cost))
    compiling = timeit.timeit(lambda: jax.block_until_ready(exact(point, *data)), number=1)
    x = likelihood.pack(best)
    ours = milliseconds(lambda: likelihood.cost(x))
    theirs = milliseconds(lambda: jax.block_until_ready(exact(point, *data)))
    print(
        f"{len(cutout.time)} cadences: sinusoids {ours:.1f} ms, tinygp {theirs:.1f} ms "
        f"({theirs / ours:.0f} times as long) after {compiling:.1f} s of compilation"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with jax.enable_x64():
        compare(1800)
        compare(200)
