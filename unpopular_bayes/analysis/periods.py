"""The periods of a finished curve. Astropy's periodograms propose them, and evidence decides."""

from functools import partial

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.analysis.cycles import Cycle, Spectrum
from unpopular_bayes.analysis.eclipses import (
    has_dips,
    in_eclipse,
    likeliest_multiple,
    propose_train,
)
from unpopular_bayes.arrays import Array


def _score(spectrum: Spectrum, cycle: Cycle) -> float:
    """The log Bayes factor less the cost of the search; −∞ unless the signal is seen to repeat."""
    time, before = spectrum.time, np.r_[0, np.cumsum(cycle.support)]
    minor = cycle.share < const.MAJOR_SHARE
    # A fast wave can fit the ripples of one outburst, but not most of its variance.
    reach = const.EVENT_CYCLES / cycle.frequency
    if minor:
        reach = max(reach, spectrum.span * const.OUTBURST_SPAN)
    within = before[np.searchsorted(time, time + reach)] - before[:-1]
    # A signal with nearly all its support within one cycle is a single event.
    repeats = within.max() < const.EVENT_SUPPORT * before[-1]
    if not (repeats and cycle.frequency > spectrum.limits[0]):
        return -np.inf
    # A pattern that changes within a few cycles can fit part of any irregular curve.
    few = cycle.frequency * spectrum.span < const.FEW_CYCLES
    if few and cycle.modulation > const.CHANGING_MODULATION and minor:
        return -np.inf
    return cycle.log_bayes_factor - np.log(const.TRIALS_PER_CYCLE * cycle.frequency * spectrum.span)


def _peaks(spectrum: Spectrum, flux: Array) -> list[tuple[float, int]]:
    """The strongest sinusoid, and the two that stand highest over the continuum."""
    from astropy.timeseries import LombScargle

    basis, (lowest, nyquist) = spectrum.basis, spectrum.limits
    modes = basis.forward(flux)
    modes[0] = 0  # a trend
    grid = np.arange(lowest, nyquist, const.PERIODOGRAM_STEP / spectrum.span)
    found: list[float] = []
    for series, count in (basis.backward(modes), 1), (spectrum.whitened(flux), 2):
        periodogram = LombScargle(spectrum.time, series, spectrum.noise, normalization="psd")
        power = np.nan_to_num(periodogram.power(grid, method="fast"))
        for _ in range(count):
            peak = float(grid[np.argmax(power)])
            hopeless = found and power.max() < const.HOPELESS_POWER
            power[np.abs(grid - peak) < const.PEAK_WIDTH / spectrum.span] = 0
            new = all(abs(peak - other) > const.SAME_PEAK / spectrum.span for other in found)
            if new and not hopeless:
                found.append(peak)
    return [(peak, int(np.clip(nyquist / peak, 2, const.SPOT_HARMONICS))) for peak in found]


def _common_divisor(lower: Cycle, higher: Cycle, spectrum: Spectrum) -> int | None:
    """1 if the higher lies on a harmonic of the lower; 2 or 3 if both do on that part of it."""
    ratio, span = higher.frequency / lower.frequency, spectrum.span
    narrow = max(lower.modulation, higher.modulation) < const.NARROW_MODULATION
    width = (const.PEAK_WIDTH if narrow else const.MODULATED_PEAK_WIDTH) / span
    error = np.hypot(higher.error, ratio * lower.error)
    tolerance = const.HARMONIC_SIGMAS * error + const.HARMONIC_TOLERANCE / span
    for divisor in (1, 2, 3):
        order = round(ratio * divisor)
        distance = abs(ratio - order / divisor) * lower.frequency
        # Among many harmonics, a rough period always has one that is near.
        sharp = order <= const.LOW_ORDER or tolerance < lower.frequency * const.SHARP_TOLERANCE
        if distance < tolerance and sharp and (divisor == 1 or order <= const.LOW_ORDER):
            return divisor
    alias = (2 * spectrum.limits[1] - higher.frequency) / lower.frequency
    on_alias = abs(alias - round(alias)) * lower.frequency < const.SAME_PEAK / span
    if on_alias and alias < 2 * lower.harmonics:
        return 1  # a harmonic beyond the Nyquist frequency
    beside = abs(ratio - round(ratio)) * lower.frequency < width
    return 1 if beside and ratio < max(lower.harmonics / 2, const.SIDEBAND_ORDER) else None


def _whole_orbit(spectrum: Spectrum, flux: Array, cycle: Cycle) -> Cycle:
    """The cycle at a multiple of its period, if it is made of dips that differ in turn."""
    if not has_dips(cycle):
        return cycle
    times = likeliest_multiple(spectrum, flux, cycle)
    harmonics = min(times * cycle.harmonics, const.MOST_HARMONICS)
    longer = spectrum.fit(flux, cycle.frequency / times, harmonics)
    gains = _score(spectrum, longer) > _score(spectrum, cycle) + const.DETECTED_PERIOD
    differs = np.var(longer.curve - cycle.curve) > const.ALTERNATION * cycle.curve.var()
    return longer if gains and differs else cycle


def _strongest(spectrum: Spectrum, flux: Array) -> Cycle | None:
    """The best of the proposed signals, if it is detected."""
    score = partial(_score, spectrum)
    best = max((spectrum.fit(flux, *proposal) for proposal in _peaks(spectrum, flux)), key=score)
    # Eclipses on a clear wave are found once that is taken out.
    if has_dips(best) or best.share < const.MAJOR_SHARE or not score(best) > const.DETECTED_PERIOD:
        best = max(
            [best, *(spectrum.fit(flux, *x) for x in propose_train(spectrum, flux))], key=score
        )
    if not score(best) > const.DETECTED_PERIOD:
        return None
    # It is fitted again, so that rivals gain only by merit.
    return _whole_orbit(spectrum, flux, spectrum.fit(flux, best.frequency, best.harmonics))


def _is_sideband(old: Cycle, new: Cycle, spectrum: Spectrum) -> bool:
    """Whether the newer is what a change of the older's pattern puts beside one of its harmonics.

    A sudden change is the worst case, and its sidebands fall as the inverse of their distance.
    """
    order = max(round(new.frequency / old.frequency), 1)
    phasor = np.exp(2j * np.pi * order * old.frequency * spectrum.time)
    changing = (
        2 * abs(np.mean(old.curve * phasor)) ** 2 if order > 1 else old.modulation * old.curve.var()
    )
    distance = abs(new.frequency - order * old.frequency) * spectrum.span
    weak = new.curve.var() * distance**2 < const.SIDEBAND_MARGIN * changing
    return bool(weak and distance < const.SIDEBAND_DISTANCE)


def _fundamental(old: Cycle, new: Cycle, spectrum: Spectrum) -> float | None:
    """The frequency of which both are harmonics, if there is one."""
    lower, higher = sorted((old, new), key=lambda cycle: cycle.frequency)
    if not (divisor := _common_divisor(lower, higher, spectrum)):
        return None
    same = divisor == 1 and higher.frequency < const.SAME_FUNDAMENTAL * lower.frequency
    return old.frequency if same else lower.frequency / divisor


def _joined(
    spectrum: Spectrum, flux: Array, old: Cycle, new: Cycle, frequency: float
) -> Cycle | None:
    """One signal for two in `flux`, unless the newer is only what the older's model misses."""
    top = max(cycle.frequency * cycle.harmonics for cycle in (old, new))
    joint = spectrum.fit(flux, frequency, min(round(top / frequency), const.MOST_HARMONICS))
    alone = spectrum.fit(flux, old.frequency, old.harmonics)
    strong = new.curve.var() > const.ALTERNATION * old.curve.var()
    matters = strong or frequency > const.UNCHANGED_FUNDAMENTAL * old.frequency
    gains = _score(spectrum, joint) > _score(spectrum, alone) + const.DETECTED_PERIOD
    return joint if gains and matters else None


def _add(spectrum: Spectrum, left: Array, cycles: list[Cycle], new: Cycle) -> Array:
    """Put a signal among `cycles`, or into a relative there, and return what it explains anew."""
    for index, old in enumerate(cycles):
        if frequency := _fundamental(old, new, spectrum):
            joint = _joined(spectrum, left + old.curve, old, new, frequency)
            cycles[index] = joint or max(old, new, key=lambda cycle: cycle.curve.var())
            return joint.curve - old.curve if joint else new.curve
    if not any(_is_sideband(old, new, spectrum) for old in cycles):
        cycles.append(new)
    return new.curve


def _beside_eclipses(spectrum: Spectrum, flux: Array, orbit: Cycle, most: int) -> list[Cycle]:
    """The other signals, from the cadences between the eclipses.

    No sum of harmonics follows an ingress to the noise, and what it misses would pass for periods.
    """
    time, kept = spectrum.time, ~in_eclipse(spectrum.time, orbit)
    others = []
    for cycle in find_cycles(spectrum.only(kept), flux[kept], most=most):
        # Tides, reflection and a shallow secondary eclipse are the orbit's own.
        order = max(round(cycle.frequency / orbit.frequency), 1)
        error = np.hypot(cycle.error, order * orbit.error)
        tolerance = const.HARMONIC_SIGMAS * error + const.ORBIT_TOLERANCE / spectrum.span
        apart = abs(cycle.frequency - order * orbit.frequency) > tolerance
        if apart or (order > 2 and cycle.curve.var() > orbit.curve.var()):
            others.append(cycle._replace(curve=np.interp(time, time[kept], cycle.curve)))
    return others


def find_cycles(
    spectrum: Spectrum, flux: Array, enough: float = np.inf, most: int = const.MOST_PERIODS
) -> list[Cycle]:
    """Up to `most` periodic signals, strongest first, each at its fundamental.

    The search ends early once one of them has `enough` variance.
    """
    lowest, nyquist = spectrum.limits
    cycles: list[Cycle] = []
    left = flux
    for _ in range(most if nyquist > 2 * lowest else 0):
        if (new := _strongest(spectrum, left)) is None:
            break
        if new.harmonics > 2 and new.curve.var() < enough and in_eclipse(spectrum.time, new).any():
            cycles = [new, *_beside_eclipses(spectrum, flux, new, most - 1)]
            return sorted(cycles, key=lambda cycle: -cycle.curve.var())
        left = left - _add(spectrum, left, cycles, new)
        if max(cycle.curve.var() for cycle in cycles) > enough:
            break
    for index, old in enumerate(cycles if len(cycles) > 1 else ()):
        new = spectrum.fit(left + old.curve, old.frequency, old.harmonics)
        left = left + old.curve - new.curve
        # The signals are fitted one by one, so each pulls a little on the others.
        others = min(np.std(flux - left - new.curve) / new.curve.std(), 1)
        pull = const.PULL_ERROR * others / spectrum.span
        cycles[index] = new._replace(error=float(np.hypot(new.error, pull)))
    return sorted(cycles, key=lambda cycle: -cycle.curve.var())
