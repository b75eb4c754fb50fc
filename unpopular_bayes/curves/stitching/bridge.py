"""The step between two stretches of a curve, under a Gaussian process for the source.

    flux = line + step + Σⱼ processⱼ + noise

The processes are smooth changes on each time scale, random walks, the strongest periodic signal, an
outburst that begins near the gap, a ramp on each side of it, and more white noise. The line and the
step have flat priors. The processes' variances are those of greatest evidence, by MacKay's
iteration. Their prior rises as a small power of the variance, so that a process which is not seen
keeps a size at which it would be hidden.
"""

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array


def _strongest_frequency(time: Array, y: Array, design: Array, step: float) -> float:
    """That of the few harmonics which explain the most, beside the line and the step."""
    from scipy.optimize import minimize_scalar

    order, flat = np.arange(1, const.CHANGING_HARMONICS + 1)[:, None], np.linalg.qr(design)[0]

    def explained(frequency: Array) -> Array:
        phase = 2 * np.pi * np.multiply.outer(frequency, order * time)
        waves = np.concatenate([np.cos(phase), np.sin(phase)], axis=-2)
        waves -= waves @ flat @ flat.T
        gram = waves @ waves.mT + np.diag(np.tile(order[:, 0] ** 2, 2))
        return np.vecdot(waves @ y, np.linalg.solve(gram, (waves @ y)[..., None])[..., 0])

    spacing = const.PERIODOGRAM_STEP / np.ptp(time)
    lowest = const.FEWEST_CYCLES / np.ptp(time)
    grid = np.arange(lowest, max(0.5 / step, 2 * lowest), spacing)
    best = grid[np.argmax(explained(grid))]
    return minimize_scalar(lambda f: -explained(f), bounds=(best - spacing, best + spacing)).x


def _kernels(time: Array, later: Array, noise: Array, step: float, frequency: float) -> Array:
    """(J, B, B), the covariance of each process, at any scale."""
    lag, last, first = time[:, None] - time, time[~later].max(), time[later].min()
    count = max(np.log(np.ptp(time) / step) / np.log(const.LENGTH_RATIO), 1)
    lengths = np.geomspace(step, np.ptp(time), int(count) + 1)
    smooth = np.exp(-((lag / lengths[:, None, None]) ** 2) / 2)
    x = np.abs(lag) / np.ptp(time)
    walks = np.exp(-x), (1 + x) * np.exp(-x)

    order = np.arange(1, const.FEWEST_HARMONICS + 1)
    waves = np.cos(2 * np.pi * frequency * order[:, None, None] * lag)
    falloffs = np.array(const.HARMONIC_FALLOFFS)[:, None] ** order
    cycles = [
        shape * np.exp(-((x / coherence) ** 2) / 2)
        for shape in np.tensordot(falloffs, waves, 1)
        for coherence in const.JOIN_COHERENCES
    ]

    # An outburst's first light is a sudden change of curvature, which nothing stationary expects.
    ends = np.array([last, first])[:, None] + np.array([[-1], [1]]) * (
        np.arange(const.ONSET_DAYS) + 0.5
    )
    ages = time - (ends.reshape(-1, 1) + np.linspace(-0.4, 0.4, 5))[..., None]
    corners = ages * np.abs(ages) * np.exp(-((ages / const.CORNER_DAYS) ** 2) / 2)
    onsets = corners.mT @ corners

    # Scattered light and thermal settling are worst beside the gap. Taken for the source, a ramp
    # there would be continued across it.
    x = 2 * np.abs(lag) / const.EDGE_DAYS
    envelopes = [
        side * np.exp(-np.abs(time - end) / const.EDGE_DAYS)
        for side, end in ((~later, last), (later, first))
    ]
    ramps = [np.outer(envelope, envelope) * (1 + x) * np.exp(-x) for envelope in envelopes]
    kernels = np.array([*smooth, *walks, *cycles, *onsets, *ramps, np.diag(noise)])
    return kernels / np.abs(kernels).max(axis=(1, 2), keepdims=True).clip(1e-300)


def _onset_variance(time: Array, flux: Array, later: Array, noise: Array) -> float:
    """That of the step, if an outburst began or ended at any time in the gap.

    A stationary process would smooth such a corner away by moving the step. The allowance grows as
    one side varies more than the other.
    """
    gap, slopes, sizes = time[later].min() - time[~later].max(), [], []
    for side in np.flatnonzero(~later)[::-1], np.flatnonzero(later):
        if len(side) < 4:
            return 0.0
        t, y, weights = time[side] - time[side[0]], flux[side], noise[side] ** -0.5
        sizes.append(np.std(y - np.polyval(np.polyfit(t, y, 1, w=weights), t)))
        near = slice(const.ONSET_BINS)
        slopes.append(np.polyfit(t[near], y[near], 1, w=weights[near])[0])
    unlike = (sizes[0] - sizes[1]) / (sum(sizes) + np.sqrt(noise.mean()))
    return float((unlike**2 * (slopes[1] - slopes[0]) * gap) ** 2 / 12)


def bridge(
    time: Array, flux: Array, later: Array, noise: Array, step: float
) -> tuple[Array, float]:
    """The weights of the offset that undoes the step, and the variance that the source gives it.

    Args:
        time: (B,), the days of at most a few hundred bins around the gap.
        flux: (B,).
        later: (B,), True after the gap.
        noise: (B,), the variance of each bin's white noise.
        step: The days in a bin.
    """
    design = np.column_stack([later, np.ones(len(time)), (time - time.mean()) / np.ptp(time)])
    y = flux - design @ np.linalg.lstsq(design, flux)[0]
    kernels = _kernels(time, later, noise, step, _strongest_frequency(time, y, design, step))
    rows, largest = kernels.reshape(len(kernels), -1), const.LARGEST_PROCESS * (y @ y + noise.sum())
    variances = np.full(len(kernels), y.var() + noise.mean())
    for _ in range(const.BRIDGE_ROUNDS):
        source = np.tensordot(variances, kernels, 1)
        precision = np.linalg.inv(source + np.diag(noise + 1e-13 * variances.sum()))
        weights = np.linalg.solve(design.T @ precision @ design, design.T @ precision)
        precision -= precision @ design @ weights
        pull = precision @ y
        explained, known = (
            variances * (rows @ x.ravel()) for x in (np.outer(pull, pull), precision)
        )
        factors = (np.maximum(explained, 0) + const.HIDDEN_POWER) / np.maximum(known, 1e-9)
        before, variances = variances, np.minimum(variances * factors, largest)
        if np.abs(np.log(variances / before)).max() < const.SETTLED_VARIANCE:
            break
    misfit = max(float(weights[0] @ source @ weights[0]), 0.0)
    return -weights[0], misfit + _onset_variance(time, flux, later, noise)
