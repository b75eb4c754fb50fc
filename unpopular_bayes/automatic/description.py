"""What kind of star a finished curve shows. Nothing here can change the flux."""

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.automatic.cycles import Spectrum
from unpopular_bayes.automatic.narrowing import EVENT_WINDOW, Narrowed, find_events
from unpopular_bayes.automatic.periods import STEADY, find_cycles
from unpopular_bayes.data.cadences import running_median
from unpopular_bayes.results.fit import Choice, Periods

_VARIES = 12.0  # a gain in log likelihood that the errors of a constant star do not give
_EVENT = 6.0  # standard deviations: no cadence of a constant star's sector lies as far out


def describe(result: Narrowed, known: Array) -> tuple[Choice, Periods]:
    """The name of the signal with the reason for it, and its periods.

    `known` is True where the aperture has a value.
    """
    time, noise, flux = result.design.time, result.design.noise[0], result.flux
    excess = (flux - running_median(time, flux, EVENT_WINDOW)) / noise
    events = find_events(result) & known
    # Flares would raise the continuum. Eclipses stay in, since they may repeat.
    kept = known & ~(events & (excess > 0))
    spectrum = Spectrum(time[kept], noise[kept], result.modes[kept])
    cycles = find_cycles(spectrum, flux[kept])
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
        return Choice("constant", "constant: nothing varies beyond the errors"), ()
    size = result.design.scale[0] * result.star.std()
    return Choice(name, f"{name}, with an RMS of {size:.3g} e-/s"), periods
