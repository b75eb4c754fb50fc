"""`simulate` and its result."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from unpopular_bayes.arrays import Array, frozen
from unpopular_bayes.atomic import PathLike, atomic_path
from unpopular_bayes.pixels.cutout import Cutout
from unpopular_bayes.pixels.stack import FrameStack
from unpopular_bayes.simulator.exposures import SPACECRAFT, Observation, Placement, stream
from unpopular_bayes.simulator.pixel_file import write_tesscut
from unpopular_bayes.simulator.spacecraft import SECTOR_DAYS, observe
from unpopular_bayes.simulator.target_flux import FluxOfSource, target_flux, true_parameters

_LARGEST_SIDE = 500
_LONGEST = 55.0  # days, as sectors 97 and 98
_FEWEST_FRAMES = 10


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """One simulated sector and its truth, as `simulate` returns it."""

    _observation: Observation
    _name: str
    _parameters: dict[str, float]

    @cached_property
    def cutout(self) -> Cutout:
        """The pixels, without the flagged frames. They are made on first use."""
        observation = self._observation
        stack = FrameStack(len(observation.flux), *observation.shape)
        for span, flux, error in observation.chunks():
            stack.put_flux(span, flux)
            stack.append_errors(error)
        return Cutout(
            observation.timeline.time,
            stack,
            quality=observation.timeline.quality,
            wcs=observation.wcs(),
            sector=observation.sector,
            camera=observation.placement.camera,
            ccd=observation.placement.ccd,
            target=tuple(observation.placement.position),
            origin=observation.placement.corner,
            meta={
                "format": "simulation",
                "simulated": True,
                "ra": observation.ra,
                "dec": observation.dec,
            },
        )

    @property
    def parameters(self) -> dict[str, float]:
        """The source's true parameters, defaults included, as keywords of `simulate`."""
        return dict(self._parameters)

    def truth(self, aperture: int | ArrayLike = 3) -> Array:
        """The target's own flux in an aperture, without noise, systematics, sky or neighbours.

        A de-trended curve still holds the sky and the neighbours: compare the two up to a constant.
        For a saturated star it holds only if the aperture has the bleed columns whole.

        Args:
            aperture: A boolean image, or an odd integer for a square on the central pixel.

        Returns:
            (N,) e-/s at `cutout.time`, averaged over each exposure.
        """
        observation = self._observation
        share = observation.target_image()[_mask(aperture, observation.shape)].sum(dtype=float)
        return frozen(share * observation.flux[observation.timeline.quality == 0])

    def write(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Save every frame, flagged or not, as a TESScut file marked SIMDATA, and return its path.

        The frames are streamed, so the file may be larger than the memory.
        """
        with atomic_path(path, overwrite=overwrite) as partial:
            write_tesscut(self._observation, partial)
        return Path(path).expanduser()

    def __repr__(self) -> str:
        observation = self._observation
        rows, columns = observation.shape
        parameters = ", ".join(f"{name}={value:.7g}" for name, value in self._parameters.items())
        return (
            f"<Simulation of {self._name} ({parameters}): sector {observation.sector}, "
            f"{rows}×{columns} pixels every {observation.cadence:g} s, seed {observation.seed}>"
        )


def simulate(
    source: FluxOfSource = None,
    *,
    seed: int = 0,
    size: int | tuple[int, int] = 100,
    cadence: float = 1800.0,
    sector: int = 1,
    magnitude: float | None = None,
    ra: float = 90.0,
    dec: float = -66.5,
    duration: float = SECTOR_DAYS,
    aberration: float = 0.0,
    focus: float = 0.0,
    prf: Literal["optical"] | ArrayLike | None = None,
    **parameters: float,
) -> Simulation:
    """Simulate a TESS cutout with a known source on pixel [rows // 2, columns // 2].

    Args:
        source: None for a constant star; "supernova", "tde", "rotator", "transit",
            "eclipsing_binary" or "flare"; or a function from an array of BTJD to the e-/s, over
            all pixels, that it adds to the star.
        seed: Fixes the sky and, with `sector`, the systematics and the noise. None of them depends
            on the source.
        size: Pixels a side, or (rows, columns); at most 500.
        cadence: Seconds between frames. TESS has used 1800, 600 and 200.
        sector: Sector 1 starts at BTJD 1325.3, and another every 28.4 days. Each has its own roll,
            sub-pixel position, PSF, scattered light and noise. By default a supernova explodes in
            each odd sector, and a tidal disruption starts in sectors 1, 7, 14, 21 and so on; to
            follow one event further, pass on the first simulation's `parameters`.
        magnitude: TESS magnitude of the star, or of a transient's host; `inf` for none. The
            default is 12, and none under "supernova" and "tde". A star brighter than about
            6.8 saturates, and bleeds along its columns.
        ra: The target's right ascension in degrees. It only labels the WCS.
        dec: The target's declination in degrees.
        duration: Days. Less than a full sector squeezes both orbits, their systematics and a
            transient's default rise into that time, for quick tests. Up to 55 stretches them.
        aberration: From 0, a nearly round PSF, to 1, one with the coma of a camera's corner.
        focus: How much wider the PSF is at the start of each orbit than at its end, as a share
            from 0 to 0.2. It adds to the 1 to 2.5% by which the camera always settles.
        prf: The pixel response function. By default it is a sum of Gaussians. "optical" traces
            rays through a lens with coma and astigmatism, and adds power-law wings. An image is
            taken as sampled nine times a pixel about its middle, as the mission's PRFs are. With
            either, a change of focus also changes the shape, and the flat field is 1% off.
        **parameters: The parameters of a named source, such as `period=2.5, depth=0.003`.
            `simulate(name).parameters` lists them with their defaults. Times are in BTJD, and
            durations in days. A "supernova" or "tde" rises as t^`index` to a peak of `amplitude`
            e-/s. Other amplitudes and depths are fractions of the star's flux. `width` runs from
            first to last contact, or across a flare at half maximum. `ingress` is a fraction of
            `width`, and `secondary` and `ellipsoidal` are fractions of `depth`.

    Returns:
        The simulation. Its pixels are made when `cutout` or `write` asks for them.
    """
    sides = tuple(size) if isinstance(size, tuple | list) else (size, size)
    if len(sides) != 2:
        raise ValueError(f"size must be an integer or (rows, columns), got {size!r}")
    for side in sides:
        _check("size", side, 1, _LARGEST_SIDE, whole=True)
    _check("seed", seed, 0, 2**64 - 1, whole=True)
    _check("sector", sector, 1, 9999, whole=True)
    _check("cadence (seconds)", cadence, 20, 86400)
    _check("duration (days)", duration, 0, _LONGEST)
    _check("aberration", aberration, 0, 1)
    _check("focus", focus, 0, 0.2)
    _check("ra (degrees)", ra, 0, 360)
    _check("dec (degrees)", dec, -90, 90)
    if duration * 86400 < _FEWEST_FRAMES * cadence:
        raise ValueError(
            f"duration={duration} days holds fewer than {_FEWEST_FRAMES} frames of {cadence} s; "
            "use a longer duration or a shorter cadence"
        )
    seed, sector, shape = int(seed), int(sector), (int(sides[0]), int(sides[1]))
    cadence, duration = float(cadence), float(duration)
    parameters = true_parameters(
        source, parameters, magnitude=magnitude, sector=sector, duration=duration
    )
    rng = stream(seed, SPACECRAFT, sector)
    timeline = observe(rng, sector=sector, cadence=cadence, duration=duration, focus=focus)
    observation = Observation(
        seed=seed,
        sector=sector,
        shape=shape,
        cadence=cadence,
        ra=float(ra),
        dec=float(dec),
        timeline=timeline,
        placement=Placement.draw(seed, sector, shape, float(aberration), prf),
        flux=target_flux(source, parameters, timeline.time, cadence),
    )
    name = "a custom source" if callable(source) else source or "a constant star"
    return Simulation(observation, name, parameters)


def _check(name: str, value: Any, low: float, high: float, *, whole: bool = False) -> None:
    numeric: bool = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not (numeric and low <= value <= high):
        kind = "an integer" if whole else "a number"
        raise ValueError(f"{name} must be {kind} from {low} to {high}, got {value!r}")


def _mask(aperture: int | ArrayLike, shape: tuple[int, int]) -> Array:
    given = np.asarray(aperture)
    if given.dtype == bool and given.shape == shape:
        return given
    if given.ndim == 0 and given.dtype.kind in "iu" and given % 2 and 0 < given <= min(shape):
        rows, columns = (np.abs(np.arange(n) - n // 2) <= given // 2 for n in shape)
        return np.outer(rows, columns)
    arrived = f"{given.dtype} values of shape {given.shape}" if given.ndim else repr(aperture)
    raise ValueError(
        f"aperture must be an odd integer up to {min(shape)} or a boolean image of shape {shape}, "
        f"got {arrived}"
    )
