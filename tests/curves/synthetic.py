"""Light curves with a known truth, whose errors are drawn from exactly what they state."""

import numpy as np

import unpopular_bayes as ub


def times(start, days=26.0, minutes=30.0):
    return start + np.arange(round(days * 1440 / minutes)) * minutes / 1440


def smooth_modes(time, size, count=12):
    """Cosines with a red spectrum and a total standard deviation of about `size`."""
    k = np.arange(1, count + 1)
    phase = np.pi * (time - time.min()) / max(np.ptp(time), 1)
    return size * np.cos(phase[:, None] * k) / np.sqrt(k * np.sum(0.5 / k))


def observe(time, truth, rng, *, noise=1.0, correlated=0.5, count=12, **options):
    modes = smooth_modes(time, correlated, count)
    error = modes @ rng.standard_normal(count)
    variance = np.sum(modes**2, axis=1)
    return ub.LightCurve(
        time,
        truth + error + noise * rng.standard_normal(len(time)),
        np.sqrt(noise**2 + variance),
        systematics=np.sin(time) - error,
        systematics_err=np.sqrt(variance),
        modes=modes,
        **options,
    )


def line(time, rng):
    return rng.normal() * time


def disruption(time, rng, height=300.0):
    """A rise over weeks and a t^(-5/3) decline, with its peak within days of t = 27."""
    rise = rng.uniform(15, 40)
    x = np.maximum(time - rng.uniform(20, 34) + rise, 0) / rise
    return height * 2.2 * x**2 / (1 + 1.2 * x ** (11 / 3))


def supernova(time, rng):
    """A t² rise that begins within two days of the gap at t = 26 to 28."""
    x = np.maximum(time - rng.uniform(24, 30), 0) / 18
    return 300 * x**2 * np.exp(2 - 2 * x)


def rotator(time, rng, periods=(2.0, 5.0), height=10.0):
    """Two harmonics with an evolving amplitude."""
    phase = 2 * np.pi * time / rng.uniform(*periods)
    a, b, c = rng.uniform(0, 2 * np.pi, 3)
    return (
        height
        * (1 + 0.3 * np.sin(time / 8 + c))
        * (np.sin(phase + a) + 0.3 * np.sin(2 * phase + b))
    )


def cepheid(time, rng, periods=(5.0, 14.0), height=200.0):
    """A sawtooth whose steep rise falls in the gap at t = 26 to 28."""
    phase = 2 * np.pi * (time - rng.uniform(26.5, 27.5)) / rng.uniform(*periods)
    return height * sum(0.45**k * np.sin((k + 1) * phase) for k in range(5))


def rippled_rise(time, rng):
    return 6 * time + rotator(time, rng, (0.7, 5.0), 3.0) + walk(time, rng) / 4


def ramps(time, rng):
    """A decline, with unstated systematics in the hours on each side of the gap at t = 26 to 28."""
    distance = np.where(time < 27, 26 - time, time - 28)
    size = np.where(time < 27, *rng.normal(0, 10, 2))
    return 100 * np.exp(-time / 40) + size * np.exp(-distance / rng.uniform(0.1, 0.6))


def walk(time, rng):
    return np.cumsum(2 * np.sqrt(np.diff(time, prepend=time[0])) * rng.standard_normal(len(time)))


def join_errors(source, trials, seed, *, second=28.0, minutes=30.0, **options):
    """The true errors of the offsets between two sectors, and the records of those joins."""
    rng = np.random.default_rng(seed)
    early, late = times(0.0), times(second, minutes=minutes)
    records = []
    for _ in range(trials):
        truth = np.split(source(np.concatenate([early, late]), rng), [len(early)])
        pair = (
            observe(early, truth[0], rng, **options),
            observe(late, truth[1] + 50, rng, **options),
        )
        records.append(ub.stitch(pair).meta["joins"][0])
    return np.array([record["offset"] + 50 for record in records]), records
