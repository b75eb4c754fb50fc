"""Putting a solution, its settings and its warnings together as a `Fit`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from unpopular_bayes.arrays import Array, frozen
from unpopular_bayes.curves.levels import Level
from unpopular_bayes.deferred import Deferred
from unpopular_bayes.flags import Flag, flags_in
from unpopular_bayes.metadata import freeze
from unpopular_bayes.pixels.catalog import Catalog
from unpopular_bayes.pixels.cutout import Cutout
from unpopular_bayes.results.fit import Choice, Findings, Fit
from unpopular_bayes.results.solution import Solution
from unpopular_bayes.scene.source import Source


@dataclass(frozen=True, eq=False, kw_only=True)
class Setup:
    """The source and the pixels of a fit.

    Attributes:
        cutout: All the pixels.
        source: Which star is meant.
        catalog: The stars around it.
        aperture: Boolean image.
        excluded: Boolean image of the pixels that may not be predictors.
        predictors: (P, K) flat indices.
        settings: The options that led to these.
        flags: The warnings about them.
    """

    cutout: Cutout
    source: Source
    catalog: Catalog
    aperture: Array
    excluded: Array
    predictors: Array
    settings: Mapping[str, Any]
    flags: tuple[Flag, ...]

    def fit(
        self,
        solution: Solution,
        settings: Mapping[str, Any],
        flags: Sequence[Flag],
        findings: Deferred[Findings],
        *,
        level: Level | None,
        choices: Mapping[str, Choice] | None = None,
        **fields: Any,
    ) -> Fit:
        """The fit, with the `settings` and the `flags` of its solution, and any other `fields`."""
        cutout, meta = self.cutout, self.cutout.meta
        record = {
            **self.settings,
            "sections": solution.sections,
            "aperture": np.argwhere(self.aperture),
            "untrained": np.flatnonzero(~solution.trained),
            "quality_mask": meta["quality_mask"],
            "background": meta["background"],
            **settings,
        }
        flags = [*flags_in(meta), *self.flags, *flags]
        return Fit(
            cutout=cutout,
            source=self.source,
            catalog=self.catalog,
            aperture=self.aperture,
            excluded=frozen(self.excluded),
            predictors=frozen(np.stack(np.unravel_index(self.predictors, cutout.shape), axis=-1)),
            settings=freeze(record, "settings"),
            warnings=tuple(flag.message for flag in flags),
            flags=tuple(flag.code for flag in flags),
            _solution=solution,
            _level=level,
            _findings=findings,
            _choices=choices or {},
            **fields,
        )
