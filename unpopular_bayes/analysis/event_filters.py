"""Matched filters for a flare and for a dip at every cadence, under the star's own variability."""

from typing import NamedTuple

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.analysis.spectrum import Regressed, Spectrum
from unpopular_bayes.arrays import Array, robust_std
from unpopular_bayes.numerics.cadences import frame_numbers


def flare_shape(x: Array) -> Array:
    """The usual flare of height 1, at `x` of its widths at half height from its peak."""
    rise = np.polynomial.polynomial.polyval(np.clip(x, -1, 0), const.FLARE_RISE) * (x > -1)
    decay = sum(share * np.exp(-rate * np.maximum(x, 0)) for share, rate in const.FLARE_DECAY)
    return np.where(x < 0, np.maximum(rise, 0), decay)


def dip_shape(x: Array) -> Array:
    """A box of depth 1, at `x` of its widths from its middle."""
    return -1.0 * ((x >= -0.5) & (x < 0.5))


class EventGuess(NamedTuple):
    """A flare or a dip: its cadence, its width in cadences, and whether it has data beside it."""

    is_flare: bool
    cadence: int
    width: float
    is_flanked: bool


class EventFilters:
    """The filters for a spectrum of one segment. They work on a grid of frames, gaps included."""

    def __init__(self, spectrum: Spectrum) -> None:
        from scipy.fft import irfft, next_fast_len, rfft

        self._spectrum, self._frames = spectrum, frame_numbers(spectrum.time)
        longest = max(const.EVENT_WINDOW / spectrum.blocks[0].step, 2)
        longest = min(longest, max(len(spectrum.time) / const.FEWEST_EVENT_WIDTHS, 2))
        flares = 2.0 ** np.arange(-1, np.log2(longest * const.LONGEST_FLARE) + 0.5)
        dips = np.unique(np.rint(2 ** np.arange(1, np.log2(longest) + 0.25, 0.5)))
        self._widths, self._flares = np.r_[flares, dips], len(flares)
        self._size = size = next_fast_len(int(self._frames[-1] + 4 * longest), real=True)
        lags = (np.arange(size) + size // 2) % size - size // 2
        shapes = [*flare_shape(lags / flares[:, None]), *dip_shape(lags / dips[:, None])]
        self._filters = rfft(shapes).conj()
        weights = rfft(np.bincount(self._frames, spectrum.used / spectrum.noise**2, size))
        norms = irfft(rfft(np.square(shapes)).conj() * weights, size)[:, self._frames]
        self._norms = np.sqrt(np.maximum(norms, 1e-12 * norms.max()))

    def _guess(self, kind: int, index: int) -> EventGuess:
        width, frames = self._widths[kind], self._frames[self._spectrum.used]
        flank = max(width, const.SHORTEST_FLANK)
        inside = 0.5 if kind < self._flares else width / 2  # a flare's rise shows what it is
        edges = self._frames[index] + np.outer([-1, 1], [inside, inside + flank])
        filled = np.ptp(np.searchsorted(frames, edges), axis=1).min() / flank
        return EventGuess(kind < self._flares, index, width, filled >= const.FLANK_FILLING)

    def guesses(self, fit: Regressed) -> list[EventGuess]:
        """The events that stand out most from a fit's residual, each the strongest near itself."""
        from scipy.fft import irfft, rfft

        spectrum, block = self._spectrum, self._spectrum.blocks[0]
        pull = rfft(np.bincount(self._frames, spectrum.pull(fit), self._size))
        z = irfft(self._filters * pull, self._size)[:, self._frames] / self._norms
        passed = fit.free[block.modes] * fit.errors.scale**2
        passed = np.interp(np.fft.rfftfreq(self._size, block.step), block.frequency, passed)
        power = np.abs(self._filters) ** 2
        expected, of_noise = np.sqrt([passed, passed**2] @ power.T / power.sum(axis=1))[..., None]
        # The events have raised the spectrum, so a filter must stand out from its own scatter.
        # That is at least what the white noise gives it. The likelihood then says which fits best.
        usual = np.maximum(robust_std(z[:, spectrum.used], 1)[:, None], of_noise)
        z = z / expected * (z > const.EPISODE_SIGMAS * usual) * spectrum.used
        kinds, best = np.argmax(z, axis=0), np.max(z, axis=0)
        # What rings beside a strong event waits until that has been taken out.
        threshold, found = const.RINGING_SHARE * best.max(), []
        while best[index := int(np.argmax(best))] > threshold:
            found.append(self._guess(kinds[index], index))
            best[np.abs(spectrum.time - spectrum.time[index]) < const.EVENT_WINDOW] = 0
        return found
