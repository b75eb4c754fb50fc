"""What is measured on the real stars that have published answers."""

from pathlib import Path

import numpy as np
from astropy.io import fits
from scipy.ndimage import median_filter

import unpopular_bayes as ub

SAMPLES = Path(__file__).parent / "samples"
TOI813_EPOCH, TOI813_DAYS = 1454.6598, 13.28 / 24
TOI5807_EPOCH, TOI5807_DAYS, TOI5807_PLACE = 3568.748, 4.05 / 24, (5.72, 4.53)
WASP126_EPOCH, WASP126_PERIOD = 1327.5207, 3.2888


def whole(folder, name):
    """The 2-minute pixels of "toi5807", "toi813" or "wasp126", and PDCSAP's times and fluxes."""
    if name == "toi813":
        return ub.read(folder / "spoc/toi813_s5_tp.fits.gz"), pdcsap(folder)
    if name == "wasp126":
        cutout = ub.read(folder / "spoc/wasp126_s1_tp.fits.gz")
        time, flux = (np.load(folder / "spoc/wasp126_s1_pdcsap.npz")[k] for k in ("time", "flux"))
    else:
        file = np.load(folder / "spoc/toi5807_s83_orbit1.npz")
        cutout, time, flux = (
            ub.Cutout(file["time"], file["flux"]),
            file["pdc_time"],
            file["pdc_flux"],
        )
    good = np.isfinite(flux)
    return cutout, (time[good].astype(float), flux[good].astype(float))


def sample(name):
    """The same, binned, for "toi5807" or "wasp126"."""
    file = np.load(SAMPLES / f"{name}.npz")
    cutout = ub.Cutout(file["time"], file["flux"], target=tuple(file["target"]))
    return cutout, (file["pdc_time"], file["pdc_flux"])


def relative(time, flux):
    """PDCSAP as a `LightCurve` about 1."""
    return ub.LightCurve(time, flux / np.median(flux), np.ones(len(time)))


def wasp126_phase(time):
    """Days from the nearest transit."""
    return np.abs((time - WASP126_EPOCH + WASP126_PERIOD / 2) % WASP126_PERIOD - WASP126_PERIOD / 2)


def out_of_transit(name, time):
    """Which times are over 0.7 durations from the middle of any transit."""
    if name == "wasp126":
        return wasp126_phase(time) > 0.1
    if name == "toi813":
        return np.abs(time - TOI813_EPOCH) > 0.7 * TOI813_DAYS
    return np.abs(time - TOI5807_EPOCH) > 0.7 * TOI5807_DAYS


def wasp126_depth(time, flux):
    """In ppm: the central two hours under the level on both sides."""
    phase = wasp126_phase(time)
    return 1e6 * (1 - flux[phase < 0.04].mean() / flux[(phase > 0.1) & (phase < 0.25)].mean())


def toi5807_depth(time, flux):
    """As `toi813_depth`."""
    return toi813_depth(time, flux, TOI5807_EPOCH, TOI5807_DAYS)


def multiplied(cutout, signal):
    """A stamp of one bright star with no sky, as if the star's flux were `signal` times its own."""
    return ub.Cutout(cutout.time, cutout.flux * signal[:, None, None], target=cutout.target)


def pdcsap(folder):
    """The times and fluxes of the mission pipeline's curve of TOI-813."""
    table = fits.getdata(folder / "spoc/toi813_s5_lc.fits.gz")
    good = (table["QUALITY"] == 0) & np.isfinite(table["PDCSAP_FLUX"])
    return table["TIME"][good].astype(float), table["PDCSAP_FLUX"][good].astype(float)


def hourly_scatter(time, flux, window):
    """In ppm: of TOI-813's hourly means outside the transit, about a running median of days."""
    hour = ((time - time[0]) * 24).astype(int)
    count = np.bincount(hour)
    when, means = (np.bincount(hour, x)[count > 20] / count[count > 20] for x in (time, flux))
    means = means[out_of_transit("toi813", when)]
    size = 24 * int(window) + 1
    trend = median_filter(means, size) if size < len(means) else np.median(means)
    return 1e6 * np.std(means - trend) / np.median(flux)


def toi813_depth(time, flux, epoch=TOI813_EPOCH, days=TOI813_DAYS):
    """In ppm: the central 70% under a line through 0.6 to 2 durations on each side."""
    distance = np.abs(time - epoch) / days
    beside = (distance > 0.6) & (distance < 2)
    line = np.polyval(np.polyfit(time[beside], flux[beside], 1), time)
    return 1e6 * np.mean((1 - flux / line)[distance < 0.35])


def ry_tau_dips(time, flux):
    """The depths of its two deepest dips, each under the level a day before and after."""

    def level(when):
        return flux[np.abs(time - when) < 0.08].mean()

    return [(level(when - 1) + level(when + 1)) / 2 - level(when) for when in (1819.25, 1822.2)]


def step_scatter(flux):
    """The white noise, from second differences, which a smooth star does not raise."""
    return 1.4826 * np.median(np.abs(np.diff(flux, 2))) / np.sqrt(6)


def amplitude(time, flux, period):
    """Of a sinusoid on a trend too smooth to mimic it, in ten calm days of sector 8."""
    calm = (time > 1519) & (time < 1529)
    phase = 2 * np.pi * (time[calm] - 1524) / period
    trend = np.vander((time[calm] - 1524) / 5, int(np.clip(10 / period, 2, 6)))
    columns = np.column_stack([np.cos(phase), np.sin(phase), trend])
    return np.hypot(*np.linalg.lstsq(columns, flux[calm])[0][:2])
