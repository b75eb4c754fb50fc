"""Stars that share a change of gain, and the measure of that change in IC 2391."""

import numpy as np

import unpopular_bayes as ub
from tests import stamps
from tests.curves.synthetic import smooth_modes, times

TIME = np.r_[times(1518, days=13, minutes=60), times(1535, days=8, minutes=60)]


def decay(time):
    """The shape that follows sector 8's gap."""
    return (time > 1534) * np.exp(-np.abs(time - 1535))


def gain(time):
    """A slower decay than the prior expects, and a step that no gap explains."""
    return 0.01 * np.sqrt(decay(time)) + 0.002 * np.tanh((time - 1524) / 0.3)


def star(seed, signal=0.0, time=TIME, sector=8, gain=gain, **meta):
    """A curve of 1,000 to 10,000 e-/s times 1 + `signal` and the gain; and its true flux."""
    rng = np.random.default_rng(seed)
    light = 10 ** rng.uniform(3, 4)
    modes = smooth_modes(time, 3e-4 * light, 6)
    truth = light * (1 + signal + np.zeros(len(time)))
    flux = truth + light * gain(time) + modes @ rng.standard_normal(6)
    noise = 0.05 * light**0.5
    flux += noise * rng.standard_normal(len(time))
    error = np.sqrt(noise**2 + np.sum(modes**2, axis=1))
    meta = {"camera": 3, "ccd": 4} | meta
    return ub.LightCurve(time, flux, error, modes=modes, sector=sector, meta=meta), truth


def ramp(time, flux, periods):
    """The height of `decay`, fitted beside a line and three evolving harmonics of each period."""
    line = (time - time.mean()) / np.ptp(time)
    phases = [2 * np.pi * k * time / period for period, _ in periods for k in (1, 2, 3)]
    steady = [np.ones(len(time)), *np.sin(phases), *np.cos(phases)]
    design = np.transpose([decay(time), *steady, *(line * x for x in steady)])
    return np.linalg.lstsq(design, flux)[0][0]


def ramp_and_error(lc):
    """As shares of the star's flux."""
    relative, periods = lc.relative(), lc.meta["periods"]
    spread = ramp(lc.time, relative.draws(200, noise=True).T, periods).std()
    return ramp(lc.time, relative.flux, periods), spread


def cluster_curve(folder, index):
    return ub.detrend(stamps.cluster_star(folder, index)).lightcurve
