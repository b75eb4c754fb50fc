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


def _sawtooth(phase, terms, ratio):
    return sum(ratio**k * np.sin(2 * np.pi * (k + 1) * phase) for k in range(terms))


def _mira(days, rng):
    turn = days.mean() + rng.uniform(-5, 5)
    return 10 ** (rng.choice([-0.5, 0.5]) * np.cos(2 * np.pi * (days - turn) / 160)) - 1, []


def _double_mode(days, rng):
    slow = rng.uniform(0.46, 0.58)
    fast = slow * rng.uniform(0.742, 0.747)
    x, y = days / slow + rng.random(), days / fast + rng.random()
    beats = 0.02 * np.sin(2 * np.pi * (x + y)) + 0.01 * np.sin(2 * np.pi * (y - x))
    return 0.06 * _sawtooth(x, 3, 0.2) + 0.12 * _sawtooth(y, 3, 0.2) + beats, [fast, slow]


def _heartbeat(days, rng):
    period = rng.uniform(4, 7)
    x = ((days / period + rng.random()) % 1 - 0.5) / 0.03
    return 0.005 * (1 - rng.uniform(1, 2) * x) * np.exp(-(x**2)), [period]


def _superhumps(days, rng):
    age, period = days - rng.uniform(3, 10), rng.uniform(0.06, 0.08)
    outburst = _fast_rise(age, 0, 0.4, 10) / (1 + np.exp((age - 12) / 0.3))
    return 15 * outburst * (1 + 0.07 * (age > 1.5) * _sawtooth(days / period, 3, 0.25)), [period]


VARIABLES = {
    "Mira": (_mira, 10),
    "double-mode RR Lyrae": (_double_mode, 12),
    "heartbeat": (_heartbeat, 10),
    "superhumps": (_superhumps, 16.5),
}
"""For each kind, a function that gives its relative change and its periods; and its magnitude."""


def random_flares(time, rng, count=10):
    """Flares of 2 to 30% averaged over the cadences, their peak times, and their areas in days.

    Half have the simulator's shape, and half a single exponential. They are 10 to 90 minutes wide.
    """
    step = np.median(np.diff(time))
    inner = time[3:-8][(time[11:] - time[:-11]) < 12 * step]
    peaks, total, areas = rng.choice(inner, count) + rng.uniform(-0.5, 0.5, count) * step, 0, []
    for number, peak in enumerate(peaks):
        height, width = np.exp(rng.uniform(np.log([0.02, 0.007]), np.log([0.3, 0.06])))

        def flare(t, peak=peak, height=height, width=width, simple=number % 2):
            if simple:
                return height * _fast_rise(t, peak - width / 2, width / 2, 1.2 * width)
            return shapes.flare(t, peak_time=peak, amplitude=height, width=width)

        total += flare(time[:, None] + np.linspace(-0.48, 0.48, 25) * step).mean(axis=1)
        areas.append(flare(np.arange(peak - 1, peak + 4, 1e-4)).sum() * 1e-4)
    return total, peaks, np.array(areas)
