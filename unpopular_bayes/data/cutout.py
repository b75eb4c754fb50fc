"""A cube of TESS pixels, cleaned of the frames that cannot be used."""

import copy
import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from unpopular_bayes.arrays import Array, frozen
from unpopular_bayes.data import astrometry, barycentre, coerce, screening
from unpopular_bayes.data.catalog import NO_STARS, Catalog, Columns, place_stars
from unpopular_bayes.data.motion import Track, stated_track, track_of
from unpopular_bayes.data.quality import QualityMask, parse_mask
from unpopular_bayes.data.stack import ErrorStore, FrameStack
from unpopular_bayes.flags import Flag, announce, as_meta, flags_in
from unpopular_bayes.memory import allocate_cube, page_out
from unpopular_bayes.metadata import freeze, thaw

_META: dict[str, Any] = {"source": None, "format": "arrays", "background": None}
_META |= {"barycentric": True, "clock": "as given"}


class Cutout:
    """The pixels around a target in one sector. Immutable; the arrays given are copied.

    Frames are put in order of time. Those that are flagged, have no time, repeat a time, are all
    zero or NaN, or lack most of their pixels are dropped, and counted in `meta["dropped"]`.

    Args:
        time: (frames,) BTJD, as numbers, a quantity or an astropy `Time`. Full Julian dates are
            recognised.
        flux: (frames, rows, columns) in e-/s. Masked and infinite values become NaN.
        flux_err: The errors of `flux`, with its shape.
        quality: (frames,) TESS quality flags, zero for a good frame.
        quality_mask: The flags that drop a frame: "all", one of lightkurve's "none", "default",
            "hard" and "hardest", or an integer bit mask. "default" keeps frames with stray light.
        wcs: An astropy `WCS`, or a FITS header that holds one.
        sector: The TESS sector.
        camera: The camera, 1 to 4.
        ccd: The CCD, 1 to 4.
        target: The zero-based (row, column) of the target. By default it comes from `wcs` and
            `meta["ra"]`, `meta["dec"]` in degrees, or else is the central pixel. With
            `meta["proper_motion"]`, (RA cos Dec, Dec) in mas a year, these are of epoch J2000.
        origin: The one-based CCD (row, column) of pixel [0, 0], which identifies collateral pixels.
        pipeline_aperture: (rows, columns) boolean image of the mission pipeline's aperture.
        meta: Anything else to keep, in types that JSON can hold.

    Attributes:
        time: (N,) BTJD of the frames kept, increasing.
        file_time: (N,) those times as they were given, before any correction to the target.
        curves: (rows * columns, N) float32 flux in e-/s, one pixel a row.
        shape: (rows, columns).
        quality: (N,) flags of the frames kept.
        source_index: (N,) each kept frame's index in the arrays or file as given.
        median: (rows, columns) median flux of each pixel in e-/s, NaN skipped.
        scatter: (rows, columns) robust point-to-point noise per cadence in e-/s.
        usable: (rows, columns), False for pixels that are NaN in over a tenth of the frames,
            constant, mostly zero or collateral.
        sky: The sky still in the flux, in e-/s per pixel, from the faintest fifth of the usable
            pixels. It is too high where starlight fills the cutout; `meta["sky_spread"]`, the
            range of the faint pixels' levels, is then large.
    """

    time: Array
    file_time: Array
    curves: Array
    shape: tuple[int, int]
    quality: Array
    source_index: Array
    median: Array
    scatter: Array
    usable: Array
    sky: float
    sector: int | None
    camera: int | None
    ccd: int | None
    origin: tuple[int, int] | None
    pipeline_aperture: Array | None
    _errors: ErrorStore | None
    _wcs: Any
    _target: tuple[float, float] | None
    _meta: dict[str, Any]
    _stars: Columns | None = None  # those that a download keeps in its file

    def __init__(
        self,
        time: ArrayLike,
        flux: ArrayLike | FrameStack,
        flux_err: ArrayLike | None = None,
        quality: ArrayLike | None = None,
        *,
        quality_mask: QualityMask = "all",
        wcs: Any = None,
        sector: int | None = None,
        camera: int | None = None,
        ccd: int | None = None,
        target: tuple[float, float] | None = None,
        origin: tuple[int, int] | None = None,
        pipeline_aperture: ArrayLike | None = None,
        meta: Mapping[str, Any] | None = None,
    ) -> None:
        quality_mask = parse_mask(quality_mask)
        days = coerce.as_time(time)
        flags = coerce.as_quality(quality, len(days))
        stack = flux if isinstance(flux, FrameStack) else coerce.as_stack(flux, flux_err, len(days))
        shape = stack.shape[1:]
        corner = coerce.as_pair(origin, "origin")
        self._set(
            shape=shape,
            sector=coerce.as_integer(sector, "sector"),
            camera=coerce.as_integer(camera, "camera"),
            ccd=coerce.as_integer(ccd, "ccd"),
            origin=corner and (int(corner[0]), int(corner[1])),
            pipeline_aperture=_checked_aperture(pipeline_aperture, shape),
            _errors=stack.errors,
            _wcs=_checked_wcs(wcs),
            _target=_checked_target(target, shape),
            _meta=_META | as_meta([]) | thaw({} if meta is None else meta),
        )

        index, dropped, notes = screening.select_frames(days, stack.curves, flags, quality_mask)
        self._meta.update(quality_mask=quality_mask, n_frames=len(days), dropped=dropped)
        self._set(time=days[index], file_time=days[index], quality=flags[index], source_index=index)
        self._measure(stack.keep(index))
        if self._meta.get("pipeline_background"):
            if screening.holds_sky(self.median[self.usable]):
                self._meta["pipeline_background"] = False
            else:  # the pipeline knew the sky better than a stamp around a star does
                self._set(sky=0.0)
        if 58_000 < self.time[0] < 80_000:
            notes.append(
                Flag(
                    "times_not_btjd",
                    "the times look like MJD, but are taken as BTJD (BJD - 2457000); "
                    "subtract 56999.5 or pass an astropy Time",
                )
            )
        if len(self.time) > 1 and (step := np.median(np.diff(self.time))) >= 20:
            notes.append(
                Flag(
                    "times_not_btjd",
                    f"the frames are {step:.4g} days apart; times must be in days, not seconds",
                )
            )
        for note in (*notes, *self._target_notes()):
            self._warn(note)

    def _set(self, **values: Any) -> None:
        for value in values.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        self.__dict__.update(values)

    def _warn(self, flag: Flag) -> None:
        if self._meta["source"]:
            flag = flag.about(self._meta["source"])
        self._meta.update(as_meta([*flags_in(self._meta), flag]))
        announce([flag])

    def _correct_times(self, applied: Array) -> None:
        """Move times that hold the correction `applied` to the target. For readers alone."""
        position = self._sky_target
        change = position and barycentre.change_to(position, self.time, applied[self.source_index])
        if not isinstance(change, np.ndarray):
            return
        if (largest := np.abs(change).max()) > barycentre.LARGEST_CHANGE:
            self._warn(
                Flag(
                    "time_correction_mismatch",
                    f"the file's barycentric correction is {largest / barycentre.SECOND:.0f} s "
                    "from that for the target's position, too much for one CCD, so the times are "
                    "left as they are; check the position before you time anything",
                )
            )
            return
        stale = barycentre.already_holds(change, self.time - applied[self.source_index])
        change *= largest > barycentre.ALREADY_RIGHT and not stale
        seconds = float(np.median(change)) / barycentre.SECOND
        self._meta.update(clock="target", time_correction=round(seconds, 2))
        self._set(time=self.time + change)

    def _correct_spacecraft_times(self) -> None:
        """Move times that hold no correction to the target, if it is known. For readers alone."""
        if (position := self._sky_target) and np.abs(self.time).max() < 30_000:
            change = barycentre.light_time(self.time, *position)
            seconds = round(float(np.median(change)) / barycentre.SECOND, 2)
            self._meta.update(barycentric=True, clock="target", time_correction=seconds)
            self._set(time=self.time + change)
        else:
            message = (
                "TICA's times lack the barycentric correction of up to 500 s, and with no position "
                "it cannot be made; use a file with a WCS before you time anything"
            )
            self._warn(Flag("tica_cutout", message))

    @property
    def _sky_target(self) -> tuple[float, float] | None:
        """The right ascension and declination of `target`, if they are known."""
        if self._track is not None and (self._known_target or self._wcs is None):
            return self._track.at(self._epoch)
        return self._sky_at(self.target)

    def _time_at(self, place: tuple[float, float]) -> Array:
        """(N,) BTJD for a source at another place in the cutout, up to a few seconds away."""
        own, other = self._sky_target, self._sky_at(place)
        if self._meta["clock"] != "target" or own is None or other is None:
            return self.time
        there, here = (barycentre.light_time(self.time, *position) for position in (other, own))
        return frozen(self.time + (there - here))

    def _measure(self, curves: Array, usable_before: Array | None = None) -> None:
        median, scatter, alive = (x.reshape(self.shape) for x in screening.pixel_statistics(curves))
        if usable_before is None:
            if self.origin is not None and not screening.is_possible_origin(self.origin, alive):
                self._set(origin=None)
            usable_before = ~screening.collateral_pixels(median, alive, self.origin)
        usable = alive & usable_before
        sky, self._meta["sky_spread"] = screening.sky_level(median[usable])
        self._set(curves=curves, median=median, scatter=scatter, usable=usable, sky=sky)
        page_out(curves)

    def __setattr__(self, name: str, value: Any = None) -> NoReturn:
        raise AttributeError(f"a Cutout is immutable; make a new one to change {name}")

    __delattr__ = __setattr__

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**state)

    @property
    def flux(self) -> Array:
        """(N, rows, columns) float32 flux in e-/s: a view of `curves`."""
        return self.curves.T.reshape(-1, *self.shape)

    @property
    def flux_err(self) -> Array | None:
        """(N, rows, columns) float32 errors in e-/s, NaN where invalid; None without valid ones.

        The cube is built at each use. For a few pixels, `pixel_errors` is much cheaper.
        """
        if self._errors is None:
            return None
        errors = self._errors.take(np.arange(len(self.curves)), self.source_index, np.float32)
        if errors is None:
            return None
        errors.flags.writeable = False
        return errors.T.reshape(-1, *self.shape)

    @property
    def meta(self) -> Mapping[str, Any]:
        """Where the pixels came from and what was done to them, in JSON's types."""
        return freeze(self._meta)

    @property
    def wcs(self) -> Any:
        """An astropy `WCS` of the image, or None."""
        return astrometry.build_wcs(self._wcs)

    @property
    def target(self) -> tuple[float, float]:
        """The zero-based (row, column) of the target; the central pixel if it is not known."""
        return self._known_target or (float(self.shape[0] // 2), float(self.shape[1] // 2))

    @cached_property
    def _known_target(self) -> tuple[float, float] | None:
        if self._target is not None:
            return self._target
        if self._track is not None:
            position = astrometry.locate(self._wcs, *self._track.at(self._epoch))
            if _inside(position, self.shape):
                return position
        return None

    @cached_property
    def _catalog(self) -> Catalog:
        """The stars that the file lists."""
        if self._stars is None or self._wcs is None:
            return NO_STARS
        return place_stars(self._stars, self._wcs, self._epoch, self._box)

    @cached_property
    def _built_wcs(self) -> Any:
        """`wcs`, for the package's own use: it takes as long to make as a tenth of a fit."""
        return self.wcs

    def _sky_at(self, place: tuple[float, float]) -> tuple[float, float] | None:
        """The right ascension and declination of a row and column, if they are known."""
        return astrometry.sky_position(self._built_wcs, *place)

    @property
    def _box(self) -> tuple[slice, slice]:
        return slice(0, self.shape[0]), slice(0, self.shape[1])

    @property
    def _epoch(self) -> float:
        """The BTJD half-way through the frames."""
        return float(self.time[0] + self.time[-1]) / 2

    @property
    def _track(self) -> Track | None:
        """The target's position on the sky and its motion, if `meta` gives them."""
        return stated_track(self._meta)

    def _target_notes(self) -> list[Flag]:
        """A warning if the stated position is off the pixels. Only then is astropy imported."""
        if self._target or self._wcs is None or self._track is None or self.shape == (1, 1):
            return []
        ra, dec = self._track.at(self._epoch)
        if self._known_target or self.wcs is None or not self.wcs.has_celestial:
            return []
        row, column = astrometry.locate(self.wcs, ra, dec)
        where = f" at row {row:.1f}, column {column:.1f}," if abs(row) + abs(column) < 1e4 else ""
        return [
            Flag(
                "position_off_cutout",
                f"the header's position (RA {ra:.5f}, Dec {dec:+.5f}) lies{where} outside the "
                f"{self.shape[0]}×{self.shape[1]} pixels, so the central pixel is used as the "
                "target; target=(row, column) chooses another",
            )
        ]

    def _is_target(self, place: tuple[float, float]) -> bool:
        """Whether a source there is the one that the name and the magnitude in `meta` are of."""
        return math.dist(place, self.target) <= 1

    def _position_of(self, target: Any) -> tuple[float, float]:
        """The checked (row, column) of such a pair, of a table's row, or of a `SkyCoord`."""
        if {"row", "column"} <= set(getattr(target, "keys", tuple)()):
            if np.ndim(target["row"]):
                raise ValueError("target is a whole table; give one of its rows, such as table[0]")
            target = target["row"], target["column"]
        if hasattr(target, "icrs"):
            if self.wcs is None or not target.isscalar:
                fault = (
                    "this cutout has no WCS" if target.isscalar else "it holds several positions"
                )
                raise ValueError(f"target is a SkyCoord, but {fault}; give one (row, column)")
            sky = track_of(target).at(self._epoch)
            target = astrometry.locate(self.wcs, *sky)
            if not _inside(target, self.shape):
                raise ValueError(astrometry.off_image(self.wcs, self.shape, *sky))
        position = _checked_target(target, self.shape)
        assert position is not None
        return position

    def pixel_errors(self, flat_pixel_indices: ArrayLike) -> Array | None:
        """The errors of some pixels.

        Args:
            flat_pixel_indices: (P,) rows of `curves`, that is `row * columns + column`.

        Returns:
            (P, N) float64 in e-/s, NaN where the error is zero, negative or not finite. None if
            these pixels have no valid error at all.
        """
        pixels = np.atleast_1d(flat_pixel_indices)
        n_pixels = len(self.curves)
        integers = pixels.ndim == 1 and (pixels.dtype.kind in "iu" or not pixels.size)
        if not integers or np.any((pixels < 0) | (pixels >= n_pixels)):
            raise ValueError(
                f"expected a list of pixel indices from 0 to {n_pixels - 1}; "
                "numpy.flatnonzero(mask) gives those of a boolean image"
            )
        if self._errors is None:
            return None
        return self._errors.take(pixels.astype(np.intp), self.source_index, np.float64)

    def subtract_background(self, n_faintest: int = 100) -> "Cutout":
        """A new cutout, less the median light curve of the faintest usable pixels.

        The errors stay as they are.

        Args:
            n_faintest: How many pixels make the background. Lower it for small cutouts, to about
                a fifth of the pixels, so that it holds no starlight.
        """
        (usable,) = np.nonzero(self.usable.ravel())
        count = coerce.as_integer(n_faintest, "n_faintest")
        if not count or count > len(usable):
            raise ValueError(
                f"n_faintest={n_faintest}, but it must be from 1 to the {len(usable)} usable "
                f"pixels; about {max(1, len(usable) // 5)} suits this cutout"
            )
        faintest = usable[np.argsort(self.median.ravel()[usable], kind="stable")[:count]]
        faint = self.curves[faintest].astype(np.float64)
        # A pixel's holes are filled first: left out, each would shift the median of its frame.
        for curve in faint:
            if (holes := np.isnan(curve)).any():
                curve[holes] = np.interp(self.time[holes], self.time[~holes], curve[~holes])
        background = np.median(faint, axis=0).astype(np.float32)

        new = copy.copy(self)
        new._set(_meta=copy.deepcopy(self._meta) | {"background": count})
        curves = np.subtract(self.curves, background, out=allocate_cube(*self.curves.shape))
        page_out(self.curves)
        new._measure(curves, self.usable)
        if count > 0.75 * len(usable):
            new._warn(
                Flag(
                    "starlight_in_background",
                    f"the background comes from {count} of only {len(usable)} usable pixels and "
                    f"may hold starlight; try n_faintest={max(1, len(usable) // 5)}",
                )
            )
        return new

    def __repr__(self) -> str:
        parts = [self._meta["object"]] if self._meta.get("object") else []
        place = {"sector": self.sector, "camera": self.camera, "CCD": self.ccd}
        parts += [f"{name} {value}" for name, value in place.items() if value is not None]
        parts += [
            f"{self.shape[0]}×{self.shape[1]} pixels ({self.usable.sum()} usable)",
            f"{len(self.time)} of {self._meta['n_frames']} frames",
            f"BTJD {self.time[0]:.2f} to {self.time[-1]:.2f}",
            f"sky {self.sky:.4g} e-/s",
        ]
        return f"<Cutout: {', '.join(map(str, parts))}>"


def _inside(position: tuple[float, float], shape: tuple[int, int]) -> bool:
    return all(-0.5 <= x < size - 0.5 for x, size in zip(position, shape, strict=True))


def _checked_target(target: Any, shape: tuple[int, int]) -> tuple[float, float] | None:
    position = coerce.as_pair(target, "target")
    if position is not None and not _inside(position, shape):
        raise ValueError(
            f"target={position} lies outside the {shape[0]}×{shape[1]} pixels; "
            "give its zero-based (row, column) in the cutout"
        )
    return position


def _checked_aperture(aperture: ArrayLike | None, shape: tuple[int, int]) -> Array | None:
    if aperture is None:
        return None
    mask = np.array(aperture)
    if mask.shape != shape or mask.dtype != bool:
        raise ValueError(
            f"pipeline_aperture must be a boolean image of shape {shape}, "
            f"not {mask.dtype} of shape {mask.shape}"
        )
    return mask


def _checked_wcs(wcs: Any) -> Any:
    if wcs is None:
        return None
    if hasattr(wcs, "all_world2pix"):
        return wcs.deepcopy()
    if hasattr(wcs, "keys"):
        return astrometry.wcs_keywords(wcs)
    raise ValueError(f"wcs must be an astropy WCS or a FITS header, not a {type(wcs).__name__}")
