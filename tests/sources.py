"""Random light curves of many kinds, to inject."""

import numpy as np

from unpopular_bayes.simulator import shapes

ROTATORS = {"rotator 0.3-0.8 d": (0.3, 0.8), "rotator 2-5 d": (2, 5), "rotator 8-14 d": (8, 14)}
KINDS = ("nothing", *ROTATORS, "supernova", "supernova in gap", "transits", "binary", "flare")
KINDS += ("random walk", "flicker", "dips", "decline", "microlensing", "dwarf nova")
KINDS += ("long eclipse", "delta Scuti", "mixture")


def _noise(time, rng, index):
    """A process whose power falls as frequency^−index, with an RMS of 1/2."""
    grid = np.arange(time[0], time[0] + 4 * np.ptp(time), np.median(np.diff(time)))
    spectrum = np.fft.rfft(rng.standard_normal(len(grid)))
    spectrum[1:] *= np.arange(1, len(spectrum)) ** (-index / 2)
    values = np.interp(time, grid, np.fft.irfft(spectrum, len(grid)))
    return (values - values.mean()) / values.std() / 2


def dips(days, period, start, duration, edge):
    """Trapezoids of unit depth, averaged over exposures of half an hour."""
    moments = days[:, None] + np.linspace(-0.45, 0.45, 10) / 48
    distance = np.abs((moments - start + period / 2) % period - period / 2)
    return np.clip((duration / 2 - distance) / (edge * duration / 2), 0, 1).mean(axis=1)


def _fast_rise(time, start, rise, decay):
    age = np.maximum(time - start, 0)
    return np.minimum(age / rise, 1) ** 2 * np.exp(-np.maximum(age - rise, 0) / decay)


def random_signal(kind, time, rng):
    """A signal whose semi-amplitude, peak or depth is 1, and its periods in days."""
    start, span, uniform = time[0], np.ptp(time), rng.uniform
    epoch = start + uniform(0, 40)
    if kind == "nothing":
        return np.zeros_like(time), ()
    if kind in ROTATORS:
        period = uniform(*ROTATORS[kind])
        spots = {"harmonic": uniform(0.2, 0.6), "evolution_time": uniform(20, 60)}
        return shapes.rotator(time, period=period, amplitude=1, epoch=epoch, **spots), (period,)
    if kind == "supernova":
        when, rise = start + uniform(0.05, 0.5) * span, uniform(10, 20)
        return shapes.supernova(time, explosion_time=when, amplitude=1, rise_time=rise), ()
    if kind == "supernova in gap":
        when, rise = time[np.argmax(np.diff(time))] - uniform(0, 2), uniform(5, 12)
        return shapes.supernova(time, explosion_time=when, amplitude=1, rise_time=rise), ()
    if kind == "transits":
        period, width = uniform(2, 8), uniform(0.1, 0.22)
        return shapes.transit(time, period=period, depth=1, epoch=epoch, width=width), (period,)
    if kind == "binary":
        period, width = uniform(1, 5), uniform(0.12, 0.3)
        curve = shapes.eclipsing_binary(time, period=period, depth=1, epoch=epoch, width=width)
        return curve, (period,)
    if kind == "flare":
        when = rng.choice(time[:-20])
        return shapes.flare(time, peak_time=when, amplitude=1, width=uniform(0.03, 0.12)), ()
    if kind in ("random walk", "flicker"):
        return _noise(time, rng, 2 if kind == "random walk" else 1), ()
    if kind == "dips":
        when, width = rng.choice(time, (8, 1)), uniform(0.1, 0.8, (8, 1))
        dips = (uniform(0.2, 1, (8, 1)) * np.exp(-(((time - when) / width) ** 2) / 2)).sum(axis=0)
        return -dips / dips.max(), ()
    if kind == "decline":
        curve = np.exp((start - time) / uniform(20, 200))
        return (curve - curve[-1]) / np.ptp(curve), ()
    if kind == "microlensing":
        u = np.hypot(uniform(0.1, 0.6), (time - rng.choice(time)) / uniform(3, 15))
        excess = (u**2 + 2) / (u * np.sqrt(u**2 + 4)) - 1
        return excess / excess.max(), ()
    if kind == "dwarf nova":
        curve = _fast_rise(time, start + uniform(0.05, 0.8) * span, uniform(0.4, 1), uniform(2, 8))
        return curve / curve.max(), ()
    if kind == "long eclipse":
        reach = uniform(0.5, 1.5) - np.abs(time - rng.choice(time))
        return -np.clip(reach / 0.2, 0, 1), ()
    if kind == "delta Scuti":
        periods, sizes = 1 / uniform(6, 22, 4), np.array([0.6, 0.3, 0.2, 0.1])
        return sizes @ np.sin(2 * np.pi * (time - epoch) / periods[:, None]), tuple(periods)
    parts = [random_signal(str(k), time, rng) for k in rng.choice(KINDS[1:-1], 3, replace=False)]
    curve = sum(uniform(0.3, 1) * rng.choice([-1, 1]) * part for part, _ in parts)
    return curve / np.abs(curve).max(), tuple(p for _, periods in parts for p in periods)
