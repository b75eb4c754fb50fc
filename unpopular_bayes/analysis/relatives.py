"""Whether one periodic signal follows from others: as a harmonic, a sideband or a combination."""

from itertools import combinations, product

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.analysis.cycles import Cycle
from unpopular_bayes.analysis.spectrum import Spectrum


def is_harmonic(cycle: Cycle, frequency: float, error: float, spectrum: Spectrum) -> bool:
    tolerance = const.HARMONIC_SIGMAS * np.hypot(cycle.error, error) * spectrum.covered
    # In cycles over the data. Dips must stay within their own length, whatever their aliases.
    most = cycle.duration * cycle.frequency if cycle.has_dips else 1
    tolerance = min(tolerance + const.HARMONIC_TOLERANCE, most) / spectrum.covered
    return bool(abs(cycle.frequency - frequency) < tolerance)


def _nearest_harmonic(wave: Cycle, other: Cycle, spectrum: Spectrum) -> tuple[int, float]:
    """The index of another's nearest low harmonic, and its distance in cycles over a sector."""
    block = max(spectrum.blocks, key=lambda block: block.span)
    frequencies = other.frequency * np.arange(
        1, min(len(other.harmonics), const.FEWEST_HARMONICS) + 1
    )
    distances = np.abs(block.folded(frequencies) - wave.frequency) * block.span
    return int(np.argmin(distances)), float(distances.min())


def is_sideband(wave: Cycle, other: Cycle, spectrum: Spectrum) -> bool:
    """Whether it is no more than what a change of another's pattern puts beside a harmonic.

    A sudden change is the worst case, and its sidebands fall as the inverse of their distance.
    """
    changing = other.changing
    if wave.has_dips:  # it may be where a wave sets in
        return changing > const.SUDDEN_SHARE * other.curve.var()
    index, distance = _nearest_harmonic(wave, other, spectrum)
    if index >= const.CHANGING_HARMONICS:
        changing = other.harmonics[index] * (other.kind != "periodic")
    # A wave that lasts for a part of the sector has a wider peak. A sinusoid's kurtosis is 1.5.
    lasting = min(
        1.5 * other.curve.var() ** 2 / np.mean((other.curve - other.curve.mean()) ** 4), 1
    )
    weak = wave.curve.var() * max(distance * lasting, 1) ** 2 < const.SIDEBAND_MARGIN * changing
    return bool(weak and distance < const.SIDEBAND_DISTANCE)


def is_beside(wave: Cycle, other: Cycle, spectrum: Spectrum) -> bool:
    """Whether it cannot be resolved from one of another's changing harmonics."""
    index, distance = _nearest_harmonic(wave, other, spectrum)
    return index < const.CHANGING_HARMONICS and distance < const.PEAK_WIDTH


def orbit_of(cycle: Cycle, orbits: list[Cycle], spectrum: Spectrum) -> int | None:
    """The index of the orbit that it is a harmonic of."""
    for index, orbit in enumerate(orbits):
        order = round(cycle.frequency / orbit.frequency)
        # Beyond the tides, only a weak and steady signal is taken for the orbit's.
        steady = cycle.kind != "quasi-periodic"
        weak = order <= 2 or (steady and cycle.curve.var() < orbit.curve.var())
        if (
            order
            and weak
            and is_harmonic(cycle, order * orbit.frequency, order * orbit.error, spectrum)
        ):
            return index
    return None


def is_combination(wave: Cycle, stronger: list[Cycle], spectrum: Spectrum) -> bool:
    return any(
        is_harmonic(wave, abs(i * a.frequency + j * b.frequency), a.error + b.error, spectrum)
        for a, b in combinations(stronger, 2)
        for i, j in product((1, 2), (-2, -1, 1, 2))
        if abs(i * j) < 4
    )


def is_folded(wave: Cycle, stronger: list[Cycle], spectrum: Spectrum) -> bool:
    """Whether it is another's harmonic beyond Nyquist's frequency, as the cadences show that."""
    block, nyquist = min(spectrum.blocks, key=lambda block: block.step), spectrum.limits[1]
    for other in stronger:
        order = round((2 * nyquist - wave.frequency) / other.frequency)
        folded = float(block.folded(np.array(order * other.frequency)))
        beside = abs(folded - wave.frequency) * block.span < const.PEAK_WIDTH
        # A gap shifts the cadences, and splits such a peak. It is no stronger than those below it.
        if beside and wave.curve.var() < const.SIDEBAND_MARGIN * other.harmonics[-1]:
            return True
    return False
