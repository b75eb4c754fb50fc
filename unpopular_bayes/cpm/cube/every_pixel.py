"""De-trending every pixel of a cutout into a FITS cube."""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array
from unpopular_bayes.atomic import PathLike, atomic_path, check_writable
from unpopular_bayes.checks import one_of, positive_number, whole_number
from unpopular_bayes.cpm.cube import tiles
from unpopular_bayes.cpm.cube.cube_file import PixelStore, Region, write_cube
from unpopular_bayes.cpm.cube.tile_ridge import detrend_tile
from unpopular_bayes.cpm.design import Design, denoised, pixel_design
from unpopular_bayes.cpm.predictors import choose_predictors
from unpopular_bayes.errors import count
from unpopular_bayes.flags import Flag, announce, as_meta, flags_in
from unpopular_bayes.inference import arguments
from unpopular_bayes.inference.arguments import Sections
from unpopular_bayes.inference.optimize import Values, fit_signal
from unpopular_bayes.inference.periodogram import add_signal
from unpopular_bayes.inference.signals import Signal
from unpopular_bayes.metadata import thaw
from unpopular_bayes.parallel import thread_map
from unpopular_bayes.pixels.cadence_masks import training_flags, training_mask
from unpopular_bayes.pixels.cutout import Cutout
from unpopular_bayes.pixels.exclusion import check_supply
from unpopular_bayes.pixels.normalisation import reported_noise
from unpopular_bayes.progress import progress_bar
from unpopular_bayes.readers.reading import as_cutout

MODES = ("fast", "exact")

_WRITING = 0.05  # the file's share of the progress bar


def detrend_cube(
    cutout: Any,
    path: PathLike,
    *,
    region: Sequence[slice | Sequence[int]] | None = None,
    mode: str = "fast",
    n_predictors: int = 256,
    exclusion: int = 5,
    signal: Signal | None = None,
    lambda_l: float = 0.01,
    lambda_p: float = 0.01,
    sections: Sections = "auto",
    cadence_mask: ArrayLike | None = None,
    overwrite: bool = False,
    progress: bool | None = None,
) -> Path:
    """De-trend every pixel with the paper's sectioned ridge, and write the frames to a FITS file.

    The extensions FLUX and FLUX_ERR are shaped (time, row, column), in e-/s, and NaN where a pixel
    is unusable or its value is missing. They are never in memory whole: while it runs, this needs
    twice the file's size on the disk of `path`. To find what varies, use `Field.search`.

    Args:
        cutout: The pixels: a `Cutout`, or anything that `read` takes.
        path: The file to write, ending in .fits.
        region: The rows and columns to de-trend, as `numpy.s_[40:60, 30:70]` or
            `((40, 60), (30, 70))`. Predictors still come from the whole cutout.
        mode: In "fast", tiles of up to about a hundred pixels share their predictors, and
            flares and asteroids are kept out of those. "exact" gives what `CPM.fit` gives for each
            pixel, and takes some twenty times as long on a large cutout.
        n_predictors: The number of predictors for each pixel. Small cutouts need fewer, such as 64.
        exclusion: No predictor lies within this many pixels of a pixel that it predicts.
        signal: A model that is fitted to each pixel but not removed. Without one, the predictors
            absorb much of any change that lasts for days; `Polynomial(3)` suits supernovae. The
            fast mode takes only signals that have no free parameters.
        lambda_l: The predictors' prior precision, as in `CPM.fit`.
        lambda_p: The prior precision of a `Polynomial`.
        sections: As in `CPM.fit`. Events shorter than a section keep their flux.
        cadence_mask: As in `CPM.fit`.
        overwrite: Whether to replace an existing file.
        progress: Whether to show a progress bar. By default it is shown in a terminal or a
            notebook.

    Returns:
        The path of the file.
    """
    cutout = as_cutout(cutout)
    window = _checked_region(region, cutout.shape)
    job = _CubeSettings(
        cutout=cutout,
        mode=one_of("mode", mode, MODES),
        n_predictors=whole_number("n_predictors", n_predictors, least=1),
        exclusion=whole_number("exclusion", exclusion),
        signal=arguments.check_signal(signal),
        lambda_l=positive_number("lambda_l", lambda_l, or_zero=True),
        lambda_p=positive_number("lambda_p", lambda_p, or_zero=True),
        sections=arguments.count_sections(sections, cutout.time),
        trained=training_mask(cadence_mask, cutout),
    )
    path = check_writable(path, overwrite=overwrite)
    if path.suffix.lower() not in (".fits", ".fit"):
        raise ValueError(f"the name of a cube must end in .fits, not {path}")
    wanted, warnings = job.wanted_pixels(window)
    warnings += training_flags(job.trained)
    groups, predictors, eventful = job.plan(wanted)
    warnings += job.slow_signal_flags(groups[len(groups) // 2], predictors, wanted)
    # Where each of the cutout's pixels goes in the region's flattened frames.
    size, place = wanted[window].size, np.zeros(cutout.shape, dtype=int)
    place[window] = np.arange(size).reshape(place[window].shape)

    with (
        atomic_path(path, overwrite=overwrite) as partial,
        tempfile.TemporaryFile(dir=path.parent) as scratch,
        progress_bar("De-trending pixels", progress) as advance,
    ):
        store = PixelStore(scratch, len(cutout.time), size)

        def run(group: Array) -> bool:
            pixels = group[wanted.ravel()[group]]
            design, values, converged = job.model(pixels, predictors(group))
            flux, error = detrend_tile(design, values, job.sections, eventful[pixels])
            store.add(place.ravel()[pixels], flux, error)
            advance((1 - _WRITING) / len(groups))
            return converged

        if unfinished := thread_map(run, groups).count(False):
            warnings.append(
                Flag(
                    "not_converged",
                    f"the signal's best parameters were not reached in {unfinished} of "
                    f"{count(wanted.sum(), 'pixel')}; fix some of them or use a simpler signal",
                )
            )
        announce(warnings)
        write_cube(partial, store, cutout, window, job.trained, job.meta(window, warnings))
    return path


class _Plan(NamedTuple):
    """By flat index: who shares predictors, what chooses those, and who is fitted robustly."""

    groups: list[Array]
    predictors: Callable[[Array], Array]
    eventful: Array


@dataclass(frozen=True, eq=False)
class _CubeSettings:
    """The checked settings of a cube, and the models that follow from them."""

    cutout: Cutout
    mode: str
    n_predictors: int
    exclusion: int
    signal: Signal | None
    lambda_l: float
    lambda_p: float
    sections: int | None
    trained: Array

    def wanted_pixels(self, window: Region) -> tuple[Array, list[Flag]]:
        """The boolean image of the region's pixels that can be fitted, and warnings about them."""
        cutout = self.cutout
        wanted = np.zeros(cutout.shape, dtype=bool)
        wanted[window] = cutout.usable[window]
        if not wanted.any():
            raise ValueError(
                "every pixel of the region is NaN, zero, constant or collateral, as at a CCD's "
                "edge; choose a region where cutout.usable is True"
            )
        supply = int(tiles.supply(cutout, self.exclusion)[wanted].min())
        check_supply(self.n_predictors, supply, cutout.shape)

        pixels = np.flatnonzero(wanted)
        known = np.array([np.isfinite(cutout.curves[p][self.trained]).sum() for p in pixels])
        starved = pixels[known < const.FEWEST_TRAINED]
        if len(starved) in (0, len(pixels)):
            return wanted, []  # if none can be fitted, the first design says why
        wanted.flat[starved] = False
        return wanted, [
            Flag(
                "pixels_not_fitted",
                f"{count(len(starved), 'pixel is', 'pixels are')} NaN in the cube, having fewer "
                f"than {const.FEWEST_TRAINED} values that are trained on; use a wider cadence_mask",
            )
        ]

    def plan(self, wanted: Array) -> _Plan:
        """How this mode de-trends the True pixels of an image."""
        if self.mode == "exact":
            singles = list(np.flatnonzero(wanted)[:, None])
            return _Plan(singles, self._own_predictors, np.zeros(wanted.size, dtype=bool))
        for part in self.signal.parts if self.signal else ():
            parameters = part.term(self.cutout.time, _NoSearch()).parameters
            if any(p.pinned is None and p.name != "lambda_p" for p in parameters):
                _refuse_inference()
        tiling = tiles.Tiling(self.cutout, self.n_predictors, self.exclusion)
        return _Plan(tiling.tiles(wanted), tiling.predictors, tiling.events > 0)

    def _own_predictors(self, pixel: Array) -> Array:
        allowed = [tiles.outside_zones(self.cutout, pixel, self.exclusion)]
        return choose_predictors(self.cutout, pixel, allowed, self.n_predictors, "brightness", 0)[0]

    def model(self, pixels: Array, predictors: Array) -> tuple[Design, Values, bool]:
        """The pixels' design, its hyperparameters, and whether any search for them converged."""
        cutout = self.cutout
        design = pixel_design(cutout, pixels, predictors[None], weighted=False)
        if (design.noise == 1).all() and cutout.pixel_errors(pixels) is not None:
            # One pixel without a valid FLUX_ERR must not cost the others theirs.
            own = [reported_noise(cutout, pixel) for pixel in pixels[:, None]]
            noise = [np.ones((1, len(cutout.time))) if row is None else row for row in own]
            design = replace(design, noise=np.concatenate(noise))
        if self.signal and self.signal.is_flexible:
            design = denoised(design)
        design = add_signal(design.trained_on(self.trained), self.signal)
        given = {"lambda_l": self.lambda_l, "lambda_p": self.lambda_p}
        values, _, optimum = fit_signal(
            design, arguments.pinned_values(design.parameters, len(design.y), or_zero=True, **given)
        )
        return design, values, optimum is None or optimum.converged

    def slow_signal_flags(
        self, group: Array, predictors: Callable[[Array], Array], wanted: Array
    ) -> list[Flag]:
        """A warning if one of these pixels would lose over half of a steady rise."""
        if self.signal and self.signal.is_flexible:
            return []  # what it keeps depends on the signal that each pixel is found to have
        design, values, _ = self.model(group[wanted.ravel()[group]][:1], predictors(group))
        rise = design.time - design.time.mean()
        flux = detrend_tile(replace(design, y=rise[None]), values, self.sections, np.zeros(1, bool))
        if (kept := float(np.polyfit(rise, flux[0][0], 1)[0] / design.scale[0])) > const.KEPT_RISE:
            return []
        message = (
            f"these settings keep about {max(kept, 0):.0%} of a steady rise, so supernovae and "
            "other slow signals are removed; find those with ub.Field(pixels).search(), or keep "
            "more of them with signal=ub.Polynomial(3)"
        )
        return [Flag("slow_signals_removed", message)]

    def meta(self, window: Region, warnings: list[Flag]) -> dict[str, Any]:
        """The cutout's metadata, with all that repeats the run."""
        cutout, meta = self.cutout, self.cutout.meta
        settings = {
            "mode": self.mode,
            "region": [[side.start, side.stop] for side in window],
            "n_predictors": self.n_predictors,
            "exclusion": self.exclusion,
            "signal": self.signal and repr(self.signal),
            "lambda_l": self.lambda_l,
            "lambda_p": self.lambda_p,
            "sections": self.sections,
            "quality_mask": meta["quality_mask"],
            "background": meta["background"],
        }
        flags = as_meta([*flags_in(meta), *warnings])
        return thaw({**meta, "sky": cutout.sky, "settings": settings, **flags})


class _NoSearch:
    """Refuses a signal's questions about the data, whose answers differ from pixel to pixel."""

    def period(self, limits: tuple[float, float] | None, n_harmonics: int) -> NoReturn:
        _refuse_inference()

    def n_cells(self) -> NoReturn:
        _refuse_inference()


def _refuse_inference() -> NoReturn:
    raise ValueError(
        "the fast mode cannot infer a signal's parameters for each pixel; use a Polynomial, an "
        "Aperiodic with timescale, amplitude and shortest_period all given, or mode='exact'"
    )


def _checked_region(region: Any, shape: tuple[int, int]) -> Region:
    """Two slices with a start and a stop. Unlike NumPy, it refuses to wrap or to clip."""
    sides = (slice(None), slice(None)) if region is None else region
    try:
        rows, columns = (_side(side, size) for side, size in zip(sides, shape, strict=True))
    except (TypeError, ValueError):
        raise ValueError(
            f"region must be a (start, stop) of rows and one of columns within the {shape[0]}×"
            f"{shape[1]} cutout, such as ((0, {shape[0]}), (0, {shape[1]})); "
            f"got {' '.join(repr(region).split())[:80]}"
        ) from None
    return rows, columns


def _side(side: Any, size: int) -> slice:
    start, stop = (side.start, side.stop) if isinstance(side, slice) else side
    start = whole_number("start", 0 if start is None else start)
    stop = whole_number("stop", size if stop is None else stop, least=start + 1)
    if stop > size or getattr(side, "step", None) not in (None, 1):
        raise ValueError("not a run of the cutout's pixels")
    return slice(start, stop)
