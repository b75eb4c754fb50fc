"""What all the stars of one cutout share. Each part is computed once, when it is first needed."""

from functools import cached_property
from typing import Any

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array
from unpopular_bayes.flags import Flag
from unpopular_bayes.parallel import single_threaded_blas
from unpopular_bayes.pixels.catalog import Catalog
from unpopular_bayes.pixels.cutout import Cutout
from unpopular_bayes.scene.cell_curves import FrameNoise
from unpopular_bayes.scene.census import Calibration, calibrate, unlisted_stars
from unpopular_bayes.scene.source import Source
from unpopular_bayes.scene.surroundings import Surroundings


class Starfield:
    """A cutout with its catalogue. `why_lost` says why a catalogue that was expected is empty.

    Attributes:
        cutout: The pixels.
        listed: The catalogue as it was given.
    """

    def __init__(self, cutout: Cutout, listed: Catalog, why_lost: str | None = None) -> None:
        self.cutout, self.listed, self._why_lost = cutout, listed, why_lost

    @cached_property
    def noise(self) -> FrameNoise:
        """The noise of each frame."""
        return FrameNoise(self.cutout)

    @cached_property
    def calibration(self) -> Calibration:
        """How the image compares with the catalogue."""
        with single_threaded_blas(scipy=True):
            return calibrate(self.cutout, self.noise, self.listed)

    @cached_property
    def shown(self) -> Catalog:
        """The catalogue as the image shows it."""
        return self.calibration.applied(self.listed)

    @cached_property
    def every_star(self) -> Catalog:
        """The listed stars on the pixels and those that only the image shows, brightest first."""
        with single_threaded_blas(scipy=True):
            position, magnitude = unlisted_stars(self.cutout, self.noise, self.shown)
        unlisted = Catalog(
            position=position,
            magnitude=magnitude + 2.5 * np.log10(self.calibration.sensitivity().ratio),
            tic=np.zeros(len(magnitude), int),
            sky=np.zeros((4, len(magnitude))),
            index_given=np.full(len(magnitude), -1),
        )
        listed = self.listed._replace(position=self.shown.position)
        stars = Catalog(*map(np.hstack, zip(listed, unlisted, strict=True)))
        stars = stars.only(stars.within(self.cutout.footprint.box))
        return stars.only(np.argsort(stars.magnitude, kind="stable"))

    def flags(self) -> list[Flag]:
        """The warnings about the catalogue."""
        flags, (rows, columns) = [], self.calibration.shift
        if self._why_lost:
            message = f"the catalogue's stars are not used, because {self._why_lost}"
            flags.append(Flag("no_catalog", message))
        if np.hypot(rows, columns) > const.FLAGGED_CATALOGUE_OFFSET:
            message = (
                f"the image's stars lie {rows:+.1f} rows and {columns:+.1f} columns from the "
                "catalogue's, which was moved onto them; rows and columns count from 0"
            )
            flags.append(Flag("catalog_offset", message))
        return flags

    def identified(self, source: Source) -> Source:
        """The source with its star of the catalogue, if it has one."""
        return source.identified(self.cutout, self.shown, self.listed)

    def around(self, source: Source, aperture: Array | None = None, **options: Any) -> Surroundings:
        """The surroundings of a source. The options are those of `Surroundings.of`."""
        return Surroundings.of(self.cutout, source, aperture, self.noise, self.shown, **options)
