"""How wrong a straight line across a join can be, judged from the source's own behaviour."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array


def weigh_sources(
    time: Array, y: Array, later: Array, covariance: Array, line: Array, window: float
) -> tuple[float, Array, float]:
    """Average over Gaussian processes for the source, each by its evidence.

    The data are a line, a step, and a Gaussian vector of covariance s C + A K. C holds the stated
    errors and any ramps beside the gap, s ≥ 1 allows for their being too small, and A K is the
    source. The line and the step are projected out. One eigendecomposition for each K then serves
    every s and A.

    Args:
        time: (B,) days, of at most a few hundred bins around the join.
        y: (B,) their flux.
        later: (B,) True after the join.
        covariance: (B, B) their stated errors.
        line: (B,) the weights that give the straight line's offset.
        window: The length of that line on each side, in days.

    Returns:
        The posterior mean square of the error that `line` makes beyond the stated errors; the
        weights that give the posterior mean of the offset; and its posterior variance.
    """
    widened = covariance + _edge_covariance(time, y, later, covariance, line, window)
    stated, whole = line @ covariance @ line, line @ widened @ line
    sources = list(_fit_processes(time, y, later, widened, line, window))
    peak = max(source.log_weight.max() for source in sources)

    sums = np.zeros(3 + len(time))
    for kernel, rotate, total, scale, amplitude, log_weight in sources:
        weight, z = np.exp(log_weight - peak), rotate @ y
        # The line's error has a stated part and a misfit. Each has a variance and covaries with z.
        spread = (scale * whole + amplitude * (line @ kernel @ line))[:, 0]
        cross = scale * (rotate @ widened @ line) + amplitude * (rotate @ kernel @ line)
        excess = cross - rotate @ covariance @ line
        misfit = spread - stated - np.sum(excess**2 / total, axis=1) + (excess / total @ z) ** 2
        gain = cross / total
        square = spread - np.sum(cross * gain, axis=1) + (gain @ z) ** 2
        sums += [weight.sum(), weight @ misfit, weight @ square, *(weight @ gain @ rotate)]
    mean = sums / sums[0]
    correction = mean[3:]
    return max(mean[1], 0), line - correction, max(mean[2] - (correction @ y) ** 2, 0)


class _Process(NamedTuple):
    """One kernel, with the M pairs of s and A that the data allow."""

    kernel: Array  # (B, B)
    rotate: Array  # (B − 3, B): makes the data independent, whatever s and A are
    total: Array  # (M, B − 3): their variances then
    scale: Array  # (M, 1): s
    amplitude: Array  # (M, 1): A
    log_weight: Array  # (M,)


def _fit_processes(
    time: Array, y: Array, later: Array, covariance: Array, line: Array, window: float
) -> Iterator[_Process]:
    whiten = _whitener(time, later, covariance)
    reach = max(np.sum((whiten @ y) ** 2), 100.0)
    # Half of the prior is on s = 1, and half on A = 0. The rest is uniform in the logarithm.
    scales = np.geomspace(const.LEAST_ERROR_INFLATION, reach, 12)
    strengths = np.geomspace(1, 1e4 * reach, 36)
    scale, strength = (g.reshape(-1, 1) for g in np.meshgrid([1, *scales], [0, *strengths]))
    prior = np.where(scale == 1, 1, 1 / len(scales)) * np.where(strength, 1 / len(strengths), 1)
    for odds, kernel in _kernels(time, y, later, whiten, window):
        power, vectors = np.linalg.eigh(whiten @ kernel @ whiten.T)
        harm = abs(line @ kernel @ line) / (line @ covariance @ line)
        if power[-1] <= const.LEAST_VISIBLE_SOURCE * harm:
            continue  # the data cannot see such a source, so its size would be the prior's alone
        rotate = vectors.T @ whiten
        amplitude = strength / power[-1]
        total = scale + amplitude * np.maximum(power, 0)
        log_weight = np.log(odds * prior[:, 0]) + _log_likelihood(rotate @ y, total)
        keep = log_weight > log_weight.max() - const.NEGLIGIBLE_LOG_WEIGHT
        yield _Process(kernel, rotate, total[keep], scale[keep], amplitude[keep], log_weight[keep])


def _edge_covariance(
    time: Array, y: Array, later: Array, covariance: Array, line: Array, window: float
) -> Array:
    """Systematics left in the hours beside the gap, as large as the data show them to be.

    Scattered light and thermal settling are worst there. Taken for the source, a ramp at the
    end of a sector would be continued across the gap.
    """
    shapes = []
    for side, edge in ((~later, time[~later].max()), (later, time[later].min())):
        envelope = side * np.exp(-np.abs(time - edge) / const.EDGE_DAYS)
        lag = 2 * np.abs(time[:, None] - time) / const.EDGE_DAYS
        shapes.append(np.outer(envelope, envelope) * _matern(lag, 1))
    # The source is judged first, with the edges left free so that they cannot sway it.
    free = np.ptp(y - np.where(later, y[later].mean(), y[~later].mean())) ** 2
    sources = _fit_processes(time, y, later, covariance + free * sum(shapes), line, window)
    best = max(sources, key=lambda source: source.log_weight.max())
    index = best.log_weight.argmax()
    rest = best.scale[index] * covariance + best.amplitude[index] * best.kernel
    amplitudes = [free, free]
    for own, shape in enumerate(shapes):
        whiten = _whitener(time, later, rest + amplitudes[1 - own] * shapes[1 - own])
        power, vectors = np.linalg.eigh(whiten @ shape @ whiten.T)
        grid = free * np.concatenate([[0], np.geomspace(1e-7, 1, 29)])
        total = 1 + grid[:, None] * np.maximum(power, 0)
        evidence = _log_likelihood(vectors.T @ whiten @ y, total)
        # A clean edge is kept as stated unless a ramp is clearly more likely.
        amplitudes[own] = grid[np.argmax(evidence - const.EDGE_RAMP_COST * (grid > 0))]
    return amplitudes[0] * shapes[0] + amplitudes[1] * shapes[1]


def _whitener(time: Array, later: Array, covariance: Array) -> Array:
    """Takes data to independent unit normals that do not depend on the line or the step."""
    design = np.column_stack([np.ones(len(time)), time, later])
    null = np.linalg.qr(design, mode="complete")[0][:, 3:]
    values, vectors = np.linalg.eigh(null.T @ covariance @ null)
    return (null @ vectors / np.sqrt(np.maximum(values, 1e-14 * values[-1]))).T


def _log_likelihood(z: Array, variance: Array) -> Array:
    return -0.5 * np.sum(z**2 / variance + np.log(variance), axis=1)


def _kernels(
    time: Array, y: Array, later: Array, whiten: Array, window: float
) -> Iterator[tuple[float, Array]]:
    """The kinds of source, as prior odds and a covariance of arbitrary size."""
    lag = np.abs(time[:, None] - time)
    # Steady variability, from rough to smooth, and from a few bins to well past the data.
    for length in window * np.array(const.STEADY_LENGTHS):
        for order in range(3):
            yield 1.0, _matern(lag / length, order)

    # An outburst that begins near the join. Steady kernels would take the calm on one side as
    # evidence that little can happen in the gap.
    earliest, latest = time[~later].max() - window, time[later].min() + window
    for start in np.linspace(earliest, latest, const.OUTBURST_STARTS):
        age = np.maximum(time - start, 0)
        young, old = np.minimum.outer(age, age), np.maximum.outer(age, age)
        # The slope walks at random from the start, where it may also jump.
        yield 1.0, young**2 * (3 * old - young) / 6 + window * young * old

    # Rotation, with harmonics that decay and some aperiodic change. Each period tried costs odds.
    frequency, trials = _strongest_frequency(time, y, whiten, window)
    for fundamental in (frequency, frequency / 2):
        falloff = const.ROTATION_FALLOFF
        waves = sum(np.cos(2 * np.pi * k * fundamental * lag) / k**falloff for k in (1, 2, 3))
        for length in window * np.array(const.ROTATION_COHERENCES):
            decay = _matern(lag / length, 1)
            yield 1 / trials, waves * decay + const.ROTATION_APERIODIC * decay


def _matern(x: Array, order: int) -> Array:
    """The Matérn correlation of smoothness `order` + 1/2."""
    polynomial = 1 + x + x**2 / 3 if order == 2 else 1 + order * x
    return np.exp(-x) * polynomial


def _strongest_frequency(
    time: Array, y: Array, whiten: Array, window: float
) -> tuple[float, float]:
    """The frequency of the sinusoid that explains most, and how many independent ones there are."""
    frequencies = np.linspace(*const.ROTATION_FREQUENCIES) / window
    phase = 2 * np.pi * time[:, None] * frequencies
    waves = np.stack([whiten @ np.cos(phase), whiten @ np.sin(phase)]).T
    power = np.sum((whiten @ y @ np.linalg.qr(waves)[0]) ** 2, axis=1)
    return frequencies[power.argmax()], max(np.ptp(frequencies) * np.ptp(time), 1)
