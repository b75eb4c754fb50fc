"""The periodic signals of a curve. Periodograms propose them one by one, and evidence decides."""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.analysis.cycles import Cycle, from_nearest
from unpopular_bayes.analysis.eclipses import fit_train, refit_train
from unpopular_bayes.analysis.relatives import (
    is_beside,
    is_combination,
    is_harmonic,
    is_sideband,
    orbit_of,
)
from unpopular_bayes.analysis.spectrum import Spectrum, StarAlone
from unpopular_bayes.analysis.train_search import propose_pulses, propose_train, train_in
from unpopular_bayes.analysis.wave_search import proposals
from unpopular_bayes.analysis.waves import final_wave, first_wings, fit_wave
from unpopular_bayes.arrays import Array
from unpopular_bayes.numerics.cadences import running_median
from unpopular_bayes.numerics.residuals import find_events


class Found(NamedTuple):
    """The signals to be `listed`, strongest first, and the `implied` ones that follow from them.

    Those are the tides and secondary eclipses of an orbit, and the sums and differences of two
    pulsations.
    """

    listed: list[Cycle]
    implied: list[Cycle]


def _beside(spectrum: Spectrum, flux: Array, waves: list[Cycle]) -> tuple[Array, StarAlone]:
    """The flux less some waves, and its background, which has their wings."""
    left = flux - sum(wave.curve for wave in waves)
    wings = [wave.wings for wave in waves if wave.wings.size]
    return left, spectrum.background(left, np.vstack(wings) if wings else None)


def _as_dips(
    spectrum: Spectrum, flux: Array, rival: StarAlone, wave: Cycle, orbits: list[Cycle]
) -> Cycle | None:
    """A wave as a train, if it is made of narrow dips. It is None if those line up by chance."""
    index = orbit_of(wave, orbits, spectrum)
    whole = wave if index is None else wave._replace(frequency=orbits[index].frequency)
    if not (start := train_in(whole, spectrum)):
        return wave
    if index is not None:  # a secondary eclipse is only to be left out
        return whole._replace(epoch=start.epoch, duration=2 * start.width)
    days = from_nearest(spectrum.time, start.epoch, start.period)
    rest = (wave.curve - np.median(wave.curve)) * (
        np.abs(days) > const.DIP_SURROUNDINGS * start.width
    )
    train = fit_train(spectrum, spectrum.background(flux - rest, rival.power.wings), start, wave)
    return train or (wave if wave.skewness > -const.PULSE_SKEWNESS else None)


def _strongest(
    spectrum: Spectrum, flux: Array, rival: StarAlone, orbits: list[Cycle]
) -> Cycle | None:
    """The best of the proposed signals, if it is detected."""
    best = None
    for frequency, count in proposals(spectrum, flux, rival):
        # A comb can also gather several unrelated peaks, so it must explain far more.
        least = const.COMB_ADVANTAGE * best.curve.var() if best else 0
        if best and (count <= const.FEWEST_HARMONICS or least > flux[spectrum.used].var()):
            break
        wave = fit_wave(spectrum, flux, rival, frequency, count)
        surer = not best or wave.score > const.COMB_ADVANTAGE * best.score
        if wave.detected and (surer or wave.curve.var() > least):
            best = wave
    best = best and _as_dips(spectrum, flux, rival, best, orbits)
    # Eclipses on a smooth wave are found once that is taken out.
    if best and (
        best.has_dips or best.harmonics[:2].sum() > const.SMOOTH_SHARE * best.harmonics.sum()
    ):
        return best
    start = propose_train(spectrum, rival)
    train = start and fit_train(spectrum, rival, start)
    if best and train and best.skewness > 0 and best.score > train.score:
        return best
    return train or best


def _top_frequency(wave: Cycle, spectrum: Spectrum) -> float:
    """That of its highest harmonic that stands above the white noise."""
    clear = wave.harmonics * np.sum(spectrum.noise**-2.0) > const.HOPELESS_POWER
    return wave.frequency * (np.flatnonzero(clear).max(initial=0) + 1)


def _merged(
    spectrum: Spectrum, flux: Array, others: list[Cycle], old: Cycle, new: Cycle, divisor: int
) -> Cycle | None:
    """One signal in place of two waves, if the slower is its harmonic number `divisor`."""
    lower, higher = sorted((old, new), key=lambda wave: wave.frequency)
    order = round(higher.frequency / lower.frequency * divisor)
    # Harmonics that change may be found a little beside their place.
    beside = (
        divisor == 1 and order <= const.CHANGING_HARMONICS and is_beside(higher, lower, spectrum)
    )
    ratio = order / divisor
    on = is_harmonic(higher, ratio * lower.frequency, ratio * lower.error, spectrum)
    most = const.MOST_HARMONICS if divisor == 1 else const.HIGHEST_ODD_HARMONIC
    if not (beside or (on and order <= most and math.gcd(order, divisor) == 1)):
        return None
    # The stronger has the better frequency.
    stronger = max(old, new, key=lambda wave: wave.curve.var())
    frequency = stronger.frequency / (divisor if stronger is lower else order)
    top = max(_top_frequency(wave, spectrum) for wave in (old, new))
    count = int(np.clip(top / frequency + 2, const.FEWEST_HARMONICS, const.MOST_HARMONICS))
    if round(old.frequency / frequency) == 1 and count <= len(old.harmonics):
        return None
    flux, rival = _beside(spectrum, flux, others)
    joint = fit_wave(spectrum, flux, rival, frequency, count)
    apart = fit_wave(spectrum, flux, rival, old.frequency, len(old.harmonics)).score
    if not beside:
        apart += fit_wave(
            spectrum, *_beside(spectrum, flux, [old]), new.frequency, len(new.harmonics)
        ).score
    return joint if joint.score > max(apart, const.DETECTED_PERIOD) else None


def _flares(spectrum: Spectrum, left: Array) -> Array:
    """(N,), how far a curve stands above its surroundings in flares, and zero elsewhere."""
    excess = np.zeros(len(left))
    for block in spectrum.blocks:
        own = np.arange(len(left))[block.cadences][spectrum.used[block.cadences]]
        time = spectrum.time[own]
        events = find_events(time, left[own], spectrum.noise[own])
        above = events * (left[own] - running_median(time, left[own], const.EVENT_WINDOW))
        # Eclipses come first, since the shoulders beside them look like flares.
        if (flares := above > 0).any() and above @ np.abs(above) > 0:
            calm = running_median(time[~flares], left[own][~flares], const.FLARE_BRIDGE)
            excess[own[flares]] = left[own[flares]] - np.interp(time[flares], time[~flares], calm)
    return excess


def _pulses(spectrum: Spectrum, flux: Array, waves: list[Cycle], flares: Array) -> Cycle | None:
    """The wave whose crests those flares are, if there is one."""
    left, rival = _beside(spectrum, flux, waves)
    if not (train := propose_pulses(spectrum, rival)):
        return None
    count = np.clip(2 * train.period / train.width, const.FEWEST_HARMONICS, const.MOST_HARMONICS)
    wave = fit_wave(spectrum, left, rival, 1 / train.period, int(count))
    if not (wave.detected and wave.skewness > 0):
        return None
    rest = _flares(spectrum, left - wave.curve)
    return wave if rest @ rest < const.UNEXPLAINED_FLARES * (flares @ flares) else None


def _fitted_again(spectrum: Spectrum, flux: Array, waves: list[Cycle], count: int) -> list[Cycle]:
    """The waves, of which the first `count` are fitted again beside the others."""
    waves = list(waves)
    for index, old in enumerate(waves[:count]):
        left, rival = _beside(spectrum, flux, waves[:index] + waves[index + 1 :])
        waves[index] = fit_wave(spectrum, left, rival, old.frequency, len(old.harmonics))
    return waves


def _waves_or_train(
    spectrum: Spectrum, flux: Array, orbits: list[Cycle], enough: float
) -> tuple[Array, list[Cycle], Cycle | None]:
    """The flux without flares, and its waves, as far as the first train of dips."""
    waves: list[Cycle] = []
    calm, sudden = flux, np.zeros(len(flux))
    # An orbit's tides and secondary eclipse come first, or they would be found piecemeal.
    for orbit in orbits:
        left, rival = _beside(spectrum, flux, waves)
        wave = fit_wave(spectrum, left, rival, orbit.frequency, 2 * const.FEWEST_HARMONICS)
        # If it changes or slides away, it has caught some other wave.
        steady = wave.changing < const.CHANGING_MODULATION * wave.curve.var()
        caught = not (
            steady and is_harmonic(wave._replace(error=0), orbit.frequency, orbit.error, spectrum)
        )
        if wave.detected and not caught and (own := _as_dips(spectrum, left, rival, wave, orbits)):
            if own.has_dips:
                return flux, waves, own
            waves.append(own)
    for _ in range(const.MOST_PERIODS + 1):
        # Each wave that is found shows more of the flares, and clears crests that looked like them.
        flares = _flares(spectrum, flux - sudden - sum(wave.curve for wave in waves))
        if np.sum(((flux - flares - calm) / spectrum.noise) ** 2) > const.HARMLESS_FLARES * len(
            flux
        ):
            if pulses := _pulses(spectrum, flux - sudden, waves, flares):
                calm, waves = flux, _joined(spectrum, flux - sudden, waves, pulses)
                continue
            calm = flux - flares
            waves = _fitted_again(spectrum, calm - sudden, waves, len(waves))
        left, rival = _beside(spectrum, calm - sudden, waves)
        if (new := _strongest(spectrum, left, rival, orbits)) is None:
            break
        if any(is_sideband(new, x, spectrum) for x in waves) and not (
            new.has_dips and sudden.any()
        ):
            sudden = sudden + spectrum.in_wings(rival.power.wings, rival.fit)
        elif new.has_dips:
            return calm, waves, new
        else:
            waves = _joined(spectrum, calm - sudden, waves, new)
            if new.curve.var() > enough:
                break
    if len(spectrum.blocks) > 1 or len(waves) > 1:
        waves = _refitted(spectrum, calm, waves)
    for index, wave in enumerate(waves):
        if train_in(wave, spectrum):
            left, rival = _beside(spectrum, calm, waves[:index] + waves[index + 1 :])
            if (train := _as_dips(spectrum, left, rival, wave, orbits)) and train.has_dips:
                return calm, waves, train
    return calm, waves, None


def _joined(spectrum: Spectrum, flux: Array, waves: list[Cycle], new: Cycle) -> list[Cycle]:
    """The waves with a new one, which may be a harmonic of one of them, or its fundamental."""
    for index, old in enumerate(() if is_combination(new, waves, spectrum) else waves):
        others = waves[:index] + waves[index + 1 :]
        if joint := _merged(spectrum, flux, others, old, new, 1):
            return [*others, joint]
    # A strong signal had passed for noise in the fits before, and left those poor.
    return _fitted_again(
        spectrum, flux, [*waves, new], len(waves) * (new.score > const.STRONG_SCORE)
    )


def _refitted(spectrum: Spectrum, flux: Array, waves: list[Cycle]) -> list[Cycle]:
    """Each wave fitted again beside the others, strongest first, until none is another's part."""
    waves = sorted(waves, key=lambda wave: -wave.curve.var())
    for index, old in enumerate(waves):
        others = waves[:index] + waves[index + 1 :]
        new = final_wave(spectrum, *_beside(spectrum, flux, others), old)
        # The waves are fitted one by one, so each pulls a little on the others.
        rest = np.sqrt(min(sum(x.curve.var() for x in others) / new.curve.var(), 1))
        waves[index] = new._replace(
            error=math.hypot(new.error, const.PULL_ERROR * rest / spectrum.span)
        )
    own = [
        wave
        for index, wave in enumerate(waves)
        if wave.detected and not any(is_beside(wave, x, spectrum) for x in waves[:index])
    ]
    if len(own) < len(waves):
        return _refitted(spectrum, flux, own)
    for first, second in combinations(waves, 2):
        others = [x for x in waves if x is not first and x is not second]
        if joint := _merged(spectrum, flux, others, first, second, 2):
            others = [x for x in others if not is_beside(x, joint, spectrum)]
            return _refitted(spectrum, flux, [joint, *others])
    return waves


def find_cycles(spectrum: Spectrum, flux: Array, enough: float = np.inf) -> Found:
    """The periodic signals, each at its fundamental. It ends once one has `enough` variance."""
    if spectrum.limits[1] < 2 * spectrum.limits[0]:
        return Found([], [])
    whole, margin = spectrum, spectrum.each([block.step for block in spectrum.blocks])
    orbits: list[Cycle] = []
    secondaries: list[Cycle] = []

    def between(trains: list[Cycle]) -> Spectrum:
        """No model follows an ingress to the noise, and what it misses would pass for periods."""
        inside = np.any([train.near_dips(whole.time, margin) for train in trains], axis=0)
        return Spectrum(whole.segments, ~inside) if trains else whole

    while True:
        calm, waves, train = _waves_or_train(spectrum, flux, orbits, enough)
        if train is None:
            break
        if (index := orbit_of(train, orbits, spectrum)) is None:
            orbits.append(train)
        else:
            secondaries.append(train._replace(frequency=orbits[index].frequency))
        if train.curve.var() > enough:
            return Found([train], [])
        spectrum = between(orbits + secondaries)
        if (
            len(orbits + secondaries) == const.MOST_PERIODS
            or spectrum.used.mean() < 1 - const.MOST_ECLIPSED_SHARE
        ):
            calm, waves = flux, []
            break

    left = calm - sum(wave.curve for wave in waves)
    for index, orbit in enumerate(list(orbits)):
        apart = [x for x in secondaries if not orbit.near_dips(np.array(x.epoch), x.duration / 2)]
        own = between(orbits[:index] + orbits[index + 1 :] + apart)
        if any(x.frequency == orbit.frequency for x in apart):
            orbit = orbit._replace(kind="eclipse")
        orbits[index] = refit_train(own, own.background(left, first_wings(own, waves)), orbit)

    listed: list[Cycle] = []
    waves = [wave for wave in waves if wave.detected]
    for wave in waves:
        implied = orbit_of(wave, orbits, spectrum) is not None
        implied = implied or is_combination(wave, listed, spectrum)
        (secondaries if implied else listed).append(wave)
    return Found(sorted(listed + orbits, key=lambda cycle: -cycle.curve.var()), secondaries)
