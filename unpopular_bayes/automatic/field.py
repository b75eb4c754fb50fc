"""Many stars of one cutout, and the path of each from pixels to a `Fit`."""

from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from unpopular_bayes.arrays import Array, frozen
from unpopular_bayes.automatic import diagnosis
from unpopular_bayes.automatic.conditioning import Conditioned, TimeOptions, condition
from unpopular_bayes.automatic.description import describe
from unpopular_bayes.automatic.discovery import discover
from unpopular_bayes.automatic.far_pixels import Predictors, choose_predictors
from unpopular_bayes.automatic.photometry import photometry
from unpopular_bayes.checks import positive_number
from unpopular_bayes.data.astrometry import sky_positions
from unpopular_bayes.data.catalog import NO_STARS, Catalog, place_stars
from unpopular_bayes.data.cutout import Cutout
from unpopular_bayes.data.magnitudes import check_magnitude
from unpopular_bayes.errors import count
from unpopular_bayes.flags import Flag, announce, as_meta, flags_in
from unpopular_bayes.metadata import ReadOnlyDict
from unpopular_bayes.model import arguments
from unpopular_bayes.model.aperture import as_aperture, either_name
from unpopular_bayes.model.arguments import Sections
from unpopular_bayes.model.design import check_training
from unpopular_bayes.model.signals import Signal
from unpopular_bayes.parallel import single_threaded_blas
from unpopular_bayes.progress import progress_bar
from unpopular_bayes.readers.catalogs import read_catalog
from unpopular_bayes.readers.reading import as_cutout
from unpopular_bayes.results import report
from unpopular_bayes.results.fit import Choice, Fit
from unpopular_bayes.results.levels import describe_level
from unpopular_bayes.scene.cell_curves import FrameNoise
from unpopular_bayes.scene.census import Calibration, calibrate, unlisted_stars
from unpopular_bayes.scene.level import UNCALIBRATED, Level, listed_magnitude, measure_level
from unpopular_bayes.scene.source import KNOWN, PixelPosition, find_position, identify, off_centre
from unpopular_bayes.scene.surroundings import Surroundings
from unpopular_bayes.scene.window import FEWEST_CELLS
from unpopular_bayes.search.candidate import Candidate, as_table

if TYPE_CHECKING:
    from astropy.table import Table


class Field:
    """A cutout whose stars are to be listed, searched or de-trended one after another.

    What the stars share, such as the noise of each frame and the catalogue's zero point, is
    computed once, when it is first needed. A star's result does not depend on which other stars
    were de-trended.

    Args:
        pixels: A `Cutout`, or anything that `read` takes.
        catalog: The stars in and around the image, as an Astropy table, a DataFrame, a dictionary,
            or a FITS, VOTable, ECSV or text file. It needs `ra` and `dec` in degrees, or `row` and
            `column`, and a TESS `magnitude`. The column names of the TIC and of Gaia are recognised
            too, and their proper motions are used. The default is the TIC's stars that `download`
            saved with the pixels. Pass False to use no catalogue.

    Attributes:
        cutout: The pixels.
    """

    def __init__(self, pixels: Any, catalog: Any = None) -> None:
        self.cutout = cutout = as_cutout(pixels)
        lost = None
        if catalog is None:
            self._as_given, lost = cutout._catalog, cutout.meta.get("catalog_error")
        elif catalog is False:
            self._as_given = NO_STARS
        else:
            columns = read_catalog(catalog)
            self._as_given = place_stars(columns, cutout._wcs, cutout._epoch, cutout._box)
            if not len(self._as_given.magnitude):
                used = "zero-based row and column" if "row" in columns else "ra and dec"
                lost = f"none with a magnitude lies on the cutout by its {used}"
        message = f"the catalogue's stars are not used, because {lost}"
        self._lost = [Flag("no_catalog", message)] if lost else []
        self._candidates: list[Candidate] | None = None

    @property
    def _flags(self) -> list[Flag]:
        """The warnings about the catalogue."""
        rows, columns = shift = self._calibration.shift
        message = (
            f"the image's stars lie {rows:+.1f} rows and {columns:+.1f} columns from the "
            "catalogue's, which was moved onto them; rows and columns count from 0"
        )
        return self._lost + [Flag("catalog_offset", message)] * bool(np.hypot(*shift) > 0.8)

    @cached_property
    def _noise(self) -> FrameNoise:
        return FrameNoise(self.cutout)

    @cached_property
    def _calibration(self) -> Calibration:
        with single_threaded_blas(scipy=True):
            return calibrate(self.cutout, self._noise, self._as_given)

    @cached_property
    def _catalog(self) -> Catalog:
        return self._calibration.applied(self._as_given)

    @cached_property
    def _all_stars(self) -> Catalog:
        with single_threaded_blas(scipy=True):
            position, magnitude = unlisted_stars(self.cutout, self._noise, self._catalog)
        magnitude += 2.5 * np.log10(self._calibration.sensitivity().ratio)
        zero = np.zeros(len(magnitude), int)
        found = position, magnitude, zero, np.zeros((4, len(zero))), zero - 1
        listed = self._as_given._replace(position=self._catalog.position)
        stars = Catalog(*map(np.hstack, zip(listed, found, strict=True)))
        stars = stars.only(stars.within(self.cutout._box))
        return stars.only(np.argsort(stars.magnitude, kind="stable"))

    @property
    def stars(self) -> "Table":
        """A table of the catalogue's stars and any others that the image shows, brightest first.

        It has the columns `row`, `column` and `magnitude`. If the cutout has a WCS, `ra` and `dec`
        give the position at the time of the frames. With a catalogue, `catalog_index` gives the
        star's row in it, and `tic` its TIC number if that is known. Any row can be passed to
        `detrend` as `target`.
        """
        from astropy.table import MaskedColumn, Table

        (rows, columns), stars = self._all_stars.position, self._all_stars
        table = Table({"row": rows, "column": columns, "magnitude": stars.magnitude})
        if (wcs := self.cutout._built_wcs) is not None and wcs.has_celestial:
            table["ra"], table["dec"] = sky_positions(wcs, rows, columns)
        for name in table.colnames:
            table[name].format = ".6f" if name in ("ra", "dec") else ".2f"
        announce(self._flags)
        if (stars.index_given >= 0).any():
            table["catalog_index"] = MaskedColumn(stars.index_given, mask=stars.index_given < 0)
        if stars.tic.any():
            table["tic"] = MaskedColumn(stars.tic, mask=stars.tic == 0)
        return table

    def detrend(
        self,
        target: Any = None,
        *,
        magnitude: float | None = None,
        aperture: int | ArrayLike | None = None,
        exclusion: int | None = None,
        n_predictors: int | None = None,
        signal: Signal | Literal["auto"] | None = "auto",
        lambda_l: float | None = None,
        lambda_p: float | None = None,
        sections: Sections = None,
        cadence_mask: ArrayLike | None = None,
        mask_events: bool = True,
        aperture_mask: ArrayLike | None = None,
    ) -> Fit:
        """De-trend one source. The result and the other arguments are those of `ub.detrend`."""
        cutout, given = self.cutout, {"lambda_l": lambda_l, "lambda_p": lambda_p}
        options = _time_options(cutout, signal, given, sections, cadence_mask, mask_events)
        aperture = either_name(aperture, aperture_mask)
        mask = None if aperture is None else as_aperture(cutout, aperture)
        position, magnitude = find_position(cutout, target, mask), check_magnitude(magnitude)
        # Programs that give an exclusion have always been allowed cutouts of any size.
        early = diagnosis.about_input(cutout, position, options, refuse=exclusion is None)
        early = self._flags + off_centre(cutout, target, aperture) + early
        announce(early)

        with single_threaded_blas(scipy=True):
            measure = partial(self._measure, mask, exclusion, n_predictors, options)
            around, predictors, solution = measure(position := self._identified(position))
            known = self._magnitude(position, magnitude)
            if better := diagnosis.better_position(around, solution, mask, known):
                around, predictors, solution = measure(self._identified(better))
            level, late = self._level(around, solution, magnitude)
            checked = self._magnitude(around.position, magnitude) is not None
            late += diagnosis.diagnose(around, position, mask, solution, position_checked=checked)
        unused = diagnosis.about_predictors(predictors, exclusion, n_predictors)
        unused += report.unused_lambdas(solution.design, given)

        settings = {
            "target": None if target is None else position.place,
            "magnitude": magnitude,
            "exclusion": predictors.exclusion,
            "n_predictors": len(predictors.pixels),
            "signal": "auto" if options.free else options.signal and repr(options.signal),
            "mask_events": options.mask_events,
        }
        pixels, choices = predictors.pixels[None], {"catalog": self._about_catalog(around)}
        setup = report.Setup(
            cutout, around.aperture, predictors.excluded, pixels, settings, tuple(early)
        )
        return setup.report(
            solution,
            {"method": "auto", **given, "untrained": np.flatnonzero(~options.allowed)},
            unused + late,
            _source=around.position,
            _catalog=self._catalog,
            _level=level,
            _choices=_choices(around, predictors, solution, level, options.allowed) | choices,
            _findings=partial(describe, around.without_frames(), position, solution, options),
            converged=solution.converged,
        )

    def search(self, *, progress: bool | None = None) -> "Table":
        """Find every point source that varies or moves, whether or not a star is known there.

        Args:
            progress: Whether to show a progress bar. By default it is shown in a terminal or a
                notebook.

        Returns:
            An Astropy table with one row for each source, the most significant first. Any row can
            be passed to `detrend` as `target`. The columns give the position, the `kind`
            ("transient", "flare", "dip", "periodic", "irregular" or "moving"), the `significance`,
            the `peak_time` or the `period`, the `amplitude` and its `magnitude`, the nearest known
            star, and the track of a moving source. Each column has a `description`. Values that do
            not apply are NaN.
        """
        table = as_table(self.cutout, self._search(progress), self._calibration.sensitivity().ratio)
        announce(flags := self._flags + diagnosis.about_cadences(self.cutout))
        table.meta.update(as_meta([*flags_in(self.cutout.meta), *flags]))
        return table

    def _search(self, progress: bool | None) -> list[Candidate]:
        cutout = self.cutout
        if self._candidates is not None:
            return self._candidates
        if (pixels := int(cutout.usable.sum())) < FEWEST_CELLS:
            raise ValueError(
                f"the cutout has only {count(pixels, 'usable pixel')}, too few to separate a point "
                "source from the sky; search one of at least 8×8"
            )
        options = _time_options(
            cutout, "auto", {"lambda_l": None, "lambda_p": None}, None, None, True
        )

        def measure(position: PixelPosition, side: int) -> tuple[Surroundings, Conditioned]:
            return self._measure(None, None, None, options, position, side=side, flashes=False)[::2]

        with progress_bar("Searching", progress) as advance:
            self._candidates = discover(cutout, self._noise, self._catalog, measure, advance)
        return self._candidates

    def _identified(self, position: PixelPosition) -> PixelPosition:
        """A position from the WCS shares the catalogue's offset; one from the image does not."""
        found = identify(self.cutout, position, self._catalog)
        if found.star is None:
            found = identify(self.cutout, position, self._as_given)
            if found.star is not None and np.hypot(*self._calibration.shift) > 3 * KNOWN:
                place = np.clip(
                    self._catalog.position[:, found.star], 0, np.subtract(self.cutout.shape, 1)
                ).tolist()
                return found._replace(place=tuple(place), reason="where the image shows its star")
        return found

    def _magnitude(self, position: PixelPosition, given: float | None) -> float | None:
        return listed_magnitude(self.cutout, position, self._as_given) if given is None else given

    def _measure(
        self,
        mask: Array | None,
        exclusion: int | None,
        n_predictors: int | None,
        options: TimeOptions,
        position: PixelPosition,
        **window: Any,
    ) -> tuple[Surroundings, Predictors, Conditioned]:
        """The first three steps: the surroundings, photometry from the image, and conditioning."""
        cutout = self.cutout
        around = Surroundings.of(cutout, position, mask, self._noise, self._catalog, **window)
        if not around.shares.any():
            raise ValueError(
                "the aperture lies in the bleed column of another star, or far from the target; "
                "give a mask around the source"
            )
        predictors = choose_predictors(around, exclusion, n_predictors)
        raw = cutout.curves[around.aperture.ravel()].sum(axis=0, dtype=float)
        raw[~np.isfinite(raw)] = np.nan
        curve = photometry(around, predictors.far)
        return around, predictors, condition(cutout.time, curve, raw, options, self._noise.basis)

    def _level(
        self, around: Surroundings, solution: Conditioned, given: float | None
    ) -> tuple[Level, list[Flag]]:
        series, position = solution.total(np.arange(1)), around.position
        level, flags = measure_level(
            around,
            series.raw - series.systematics,
            np.sqrt(series.noise_variance + series.systematics_variance),
            self._magnitude(position, given),
            solution.photometry.prf,
            self._calibration.sensitivity(without=position.star),
        )
        return level if given is None else level._replace(sensitivity=None), flags

    def _about_catalog(self, around: Surroundings) -> Choice:
        near = int(self._catalog.within(around.window.box).sum())
        words = f"{count(near, 'listed star')} around the target"
        if (found := self._calibration.sensitivity(around.position.star)) != UNCALIBRATED:
            words += f"; the pixels hold {found.ratio:.2f} ± {found.error:.2f} of the listed light"
        return Choice(near, words if len(self._as_given.magnitude) else "none")

    def __repr__(self) -> str:
        listed = count(len(self._as_given.magnitude), "listed star")
        return f"<Field: {repr(self.cutout).removeprefix('<Cutout: ')[:-1]}, {listed}>"


def _time_options(
    cutout: Cutout,
    signal: Any,
    given: dict[str, Any],
    sections: Sections,
    cadence_mask: ArrayLike | None,
    mask_events: bool,
) -> TimeOptions:
    free = isinstance(signal, str) and signal == "auto"
    model = None if free else arguments.check_signal(signal)
    n_sections = arguments.count_sections(sections, cutout.time)
    allowed = arguments.training_mask(cadence_mask, cutout)
    check_training(int(allowed.sum()), masked=not allowed.all())
    pinned = given | {"lambda_l": 1.0 if given["lambda_l"] is None else given["lambda_l"]}
    positive_number("lambda_l", np.squeeze(pinned["lambda_l"]).tolist())
    return TimeOptions(free, model, pinned, n_sections, allowed, bool(mask_events))


def _choices(
    around: Surroundings,
    predictors: Predictors,
    solution: Conditioned,
    level: Level,
    allowed: Array,
) -> dict[str, Choice]:
    events = frozen(
        allowed
        & np.isfinite(solution.raw)
        & ~solution.design.trained
        & ~solution.photometry.bridged
    )
    (row, column), why = around.position.place, around.position.reason
    passing, share = frozen(solution.photometry.intruded), level.contamination
    return {
        "target": Choice((row, column), f"row {row:.2f}, column {column:.2f}: {why}"),
        "aperture": Choice(around.aperture, around.why_aperture),
        "exclusion": Choice(predictors.exclusion, count(predictors.exclusion, "pixel")),
        "n_predictors": Choice(len(predictors.pixels), predictors.reason),
        "level": Choice(ReadOnlyDict(level._asdict()), describe_level(level)),
        "contamination": Choice(share, f"{share:.1%} of the starlight is from other stars"),
        "events": Choice(events, f"{count(events.sum(), 'cadence')} in events or sharp peaks"),
        "moving_source": Choice(passing, f"its light is in {count(passing.sum(), 'cadence')}"),
    }
