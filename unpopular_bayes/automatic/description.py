"""What kind of star a finished curve shows. Nothing here can change the flux."""

from typing import NamedTuple

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.automatic.cycles import Spectrum
from unpopular_bayes.automatic.narrowing import Narrowed
from unpopular_bayes.automatic.neighbours import Neighbour
from unpopular_bayes.automatic.periods import STEADY, find_cycles
from unpopular_bayes.data.cadences import running_median
from unpopular_bayes.errors import figure
from unpopular_bayes.inference.residuals import EVENT_WINDOW
from unpopular_bayes.results.fit import Choice, Periods
from unpopular_bayes.scene.location import Location, Locator

_FOREIGN = 1.5  # pixels from the target, beyond which no error of its position explains a signal
_NOTABLE = 0.2  # of the noise
_VARIES = 12.0  # a gain in log likelihood that the errors of a constant star do not give
_EVENT = 6.0  # standard deviations: no cadence of a constant star's sector lies as far out


class Description(NamedTuple):
    """The signal's name with the reason for it, its periods and its place.

    `foreign` holds the period and the place of each periodic signal that is another star's.
    """

    signal: Choice
    periods: Periods
    location: Location
    foreign: tuple[tuple[float, Location], ...] = ()


def locate(result: Narrowed, known: Array, events: Array, locator: Locator) -> Location:
    """Where the curve's variation comes from. `known` is True where the aperture has a value."""
    flux = np.where(known, result.flux, np.nan)
    evident = locator.evident(flux, result.design.noise[0], result.modes, events)
    return locator.locate(result.design.scale[0] * evident, in_curve=True)


def describe(result: Narrowed, known: Array, locator: Locator) -> Description:
    """What a curve shows, with no model of it given."""
    time, noise, flux = result.design.time, result.design.noise[0], result.flux
    excess = (flux - running_median(time, flux, EVENT_WINDOW)) / noise
    events = result.events & known
    # Flares would raise the continuum. Eclipses stay in, since they may repeat.
    kept = known & ~(events & (excess > 0))
    spectrum = Spectrum(time[kept], noise[kept], result.modes[kept])
    cycles, foreign = [], []
    for cycle in find_cycles(spectrum, flux[kept]):
        curve = result.design.scale[0] * np.interp(time, time[kept], cycle.curve)
        place = locator.locate(curve, in_curve=True)
        if place.on_target is False and place._distance > _FOREIGN:
            foreign.append((1 / cycle.frequency, place))
        else:
            cycles.append(cycle)
    periods = tuple((1 / cycle.frequency, cycle.error / cycle.frequency**2) for cycle in cycles)

    runs = np.cumsum(np.diff(events, prepend=False))[events]
    strength = np.bincount(runs, excess[events]) / np.sqrt(np.maximum(np.bincount(runs), 1))
    if len(cycles) > 1:
        name = "multi-periodic"
    elif cycles:
        name = "periodic" if cycles[0].wandering < STEADY else "quasi-periodic"
    elif spectrum.redness(flux[kept]) > _VARIES or np.abs(strength).max(initial=0) > _EVENT:
        name = "aperiodic"
    else:
        verdict = Choice("constant", "constant: nothing varies beyond the errors")
        return Description(verdict, (), locator.locate(np.zeros(len(time))), tuple(foreign))
    size = result.design.scale[0] * result.star.std()
    verdict = Choice(name, f"{name}, with an RMS of {figure(size)} e-/s")
    return Description(verdict, periods, locate(result, known, events, locator), tuple(foreign))


def name_neighbours(removed: tuple[Neighbour, ...], described: Description, noise: float) -> Choice:
    """The (row, column) of each other star that varies enough to have shown in the aperture."""
    removed = tuple(star for star in removed if star.rms > _NOTABLE * noise)
    words = [
        f"removed {figure(star.rms)} e-/s RMS of the star at ({star.row:.1f}, {star.column:.1f})"
        for star in removed
    ]
    words += [
        f"a period of {period:.4g} d in the curve is from ({place.row:.1f}, {place.column:.1f})"
        for period, place in described.foreign
    ]
    places = tuple((star.row, star.column) for star in removed)
    return Choice(places, "; ".join(words) or "none is seen to vary")
