"""How wrong a straight line across a join can be, judged from the source's own behaviour."""

from collections.abc import Iterator

import numpy as np

from unpopular_bayes.arrays import Array


def weigh_sources(
    time: Array, y: Array, later: Array, covariance: Array, line: Array, window: float
) -> tuple[float, Array, float]:
    """Average over Gaussian processes for the source, each by its evidence.

    The data are a line, a step, and a Gaussian vector of covariance s C + A K. C holds the stated
    errors, s ≥ 1 allows for their being too small, and A K is the source. The line and the step
    are projected out. One eigendecomposition for each K then serves every s and A.

    Args:
        time: (B,) days, of at most a few hundred bins around the join.
        y: (B,) their flux.
        later: (B,) True after the join.
        covariance: (B, B) their stated errors, C.
        line: (B,) the weights that give the straight line's offset.
        window: The length of that line on each side, in days.

    Returns:
        The posterior mean square of the error that `line` makes beyond the stated errors; the
        weights that give the posterior mean of the offset; and its posterior variance.
    """
    design = np.column_stack([np.ones(len(time)), time, later])
    null = np.linalg.qr(design, mode="complete")[0][:, 3:]
    values, vectors = np.linalg.eigh(null.T @ covariance @ null)
    whiten = (null @ vectors / np.sqrt(np.maximum(values, 1e-14 * values[-1]))).T
    stated = line @ covariance @ line
    reach = max(np.sum((whiten @ y) ** 2), 100.0)
    # Half of the prior is on s = 1, and half on A = 0. The rest is uniform in the logarithm.
    scales, strengths = np.geomspace(1.3, reach, 16), np.geomspace(1, 1e4 * reach, 40)
    scale, strength = (g.reshape(-1, 1) for g in np.meshgrid([1, *scales], [0, *strengths]))
    prior = np.where(scale == 1, 1, 1 / len(scales)) * np.where(strength, 1 / len(strengths), 1)

    models = []
    for odds, kernel in _kernels(time, y, later, whiten, window):
        power, vectors = np.linalg.eigh(whiten @ kernel @ whiten.T)
        if power[-1] <= 0.01 * abs(line @ kernel @ line) / stated:
            continue  # the data cannot see such a source, so its size would be the prior's alone
        rotate = vectors.T @ whiten
        z = rotate @ y
        total = scale + strength * np.maximum(power / power[-1], 0)
        log_weight = np.log(odds * prior[:, 0]) - 0.5 * np.sum(z**2 / total + np.log(total), axis=1)
        peak = log_weight.max()
        likely = log_weight > peak - 15
        weight, total = np.exp(log_weight[likely] - peak), total[likely]
        excess, amplitude = scale[likely] - 1, strength[likely] / power[-1]
        # The line's error has a stated part and a misfit. These are their covariances with z.
        own = rotate @ covariance @ line
        cross = excess * own + amplitude * (rotate @ kernel @ line)
        spread = (excess * stated + amplitude * (line @ kernel @ line))[:, 0]
        misfit = spread - np.sum(cross**2 / total, axis=1) + (cross / total @ z) ** 2
        gain = (cross + own) / total
        square = spread + stated - np.sum((cross + own) * gain, axis=1) + (gain @ z) ** 2
        sums = [weight.sum(), weight @ misfit, weight @ square, *(weight @ gain @ rotate)]
        models.append((peak, sums))
    peaks, moments = (np.array(part) for part in zip(*models, strict=True))
    mean = np.exp(peaks - peaks.max()) @ moments
    mean /= mean[0]
    correction = mean[3:]
    return max(mean[1], 0), line - correction, max(mean[2] - (correction @ y) ** 2, 0)


def _kernels(
    time: Array, y: Array, later: Array, whiten: Array, window: float
) -> Iterator[tuple[float, Array]]:
    """The kinds of source, as prior odds and a covariance of arbitrary size."""
    lag = np.abs(time[:, None] - time)
    # Steady variability, from rough to smooth, and from a few bins to well past the data.
    for length in window * 3.0 ** np.arange(-2, 3):
        for order in range(3):
            yield 1.0, _matern(lag / length, order)

    # An outburst that begins near the join. Steady kernels would take the calm on one side as
    # evidence that little can happen in the gap.
    for start in np.linspace(time[~later].max() - window, time[later].min() + window, 7):
        age = np.maximum(time - start, 0)
        young, old = np.minimum.outer(age, age), np.maximum.outer(age, age)
        # The slope walks at random from the start, where it may also jump.
        yield 1.0, young**2 * (3 * old - young) / 6 + window * young * old

    # Rotation, with harmonics that decay and some aperiodic change. Each period tried costs odds.
    frequency, trials = _strongest_frequency(time, y, whiten, window)
    for fundamental in (frequency, frequency / 2):
        waves = sum(np.cos(2 * np.pi * k * fundamental * lag) / k**3 for k in (1, 2, 3))
        for length in window * np.array([1.0, 4.0, 16.0]):
            yield 1 / trials, waves * _matern(lag / length, 1) + 0.1 * _matern(lag / length, 1)


def _matern(x: Array, order: int) -> Array:
    """The Matérn correlation of smoothness `order` + 1/2."""
    return np.exp(-x) * (1 + (order > 0) * x + (order > 1) * x**2 / 3)


def _strongest_frequency(
    time: Array, y: Array, whiten: Array, window: float
) -> tuple[float, float]:
    """The frequency of the sinusoid that explains most, and how many independent ones there are."""
    frequencies = np.linspace(0.1, 8, 800) / window  # up to the Nyquist frequency of the bins
    phase = 2 * np.pi * time[:, None] * frequencies
    waves = np.stack([whiten @ np.cos(phase), whiten @ np.sin(phase)]).T
    power = np.sum((whiten @ y @ np.linalg.qr(waves)[0]) ** 2, axis=1)
    return frequencies[power.argmax()], max(np.ptp(frequencies) * np.ptp(time), 1)
