"""A light curve's columns, from what users pass: arrays, masked arrays, quantities and times."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from unpopular_bayes.arrays import Array, frozen
from unpopular_bayes.astro.units import as_time, electrons_per_second
from unpopular_bayes.curves.schema import FLUX_COLUMNS

_WHOLE = {"sector": np.int64, "quality": np.int64, "trained": np.bool_}


class FluxUnit:
    """The unit in which a flux was given, which its errors share unless they have their own.

    Attributes:
        relative: Whether it is a ratio, such as ppm, or plain numbers that `meta` calls relative.
    """

    def __init__(self, flux: Any, meta: Mapping[str, Any]) -> None:
        self.relative, self._factor = meta.get("unit") == "relative", 1.0
        if (unit := getattr(flux, "unit", None)) is not None:
            self.relative |= unit.is_equivalent("")
            self._factor = self._factor_of("flux", flux)

    def _factor_of(self, name: str, values: Any) -> float:
        if (unit := getattr(values, "unit", None)) is None:
            return self._factor
        if self.relative and unit.is_equivalent(""):
            return float(unit.to(""))
        if not self.relative and not unit.is_equivalent(""):
            return electrons_per_second(values, name)
        raise ValueError(
            f"{name} is {f'in {unit}' if str(unit) else 'a ratio'}, but the curve is "
            f"{'relative' if self.relative else 'in e-/s'}; give them all in one kind of unit"
        )

    def convert(self, name: str, values: Any) -> Array:
        """Numbers in e-/s, or as a plain ratio."""
        return _numbers(values) * self._factor_of(name, values)


def _numbers(values: Any) -> Array:
    array = np.asarray(getattr(values, "unmasked", values), dtype=float)
    mask = getattr(values, "mask", None)
    return np.where(mask, np.nan, array) if isinstance(mask, np.ndarray) else array


def _days(time: Any) -> Array:
    return as_time(time) if hasattr(time, "jd1") or hasattr(time, "unit") else _numbers(time)


def as_columns(given: Mapping[str, Any], unit: FluxUnit) -> dict[str, Array]:
    """Checked, read-only arrays of one length. A column that is None gets its default."""
    time = _days(given["time"])
    if time.ndim != 1 or not time.size:
        raise ValueError(f"time must have shape (N,) with N ≥ 1, but has {time.shape}")
    columns = {}
    for name, values in given.items():
        if values is None:
            array = {"trained": np.array(1.0), "file_time": time}.get(name, np.array(0.0))
        elif name in FLUX_COLUMNS:
            array = unit.convert(name, values)
        else:
            array = _numbers(values) if name in _WHOLE else _days(values)
        if array.shape != time.shape and (array.ndim or name == "flux"):
            raise ValueError(
                f"{name} must have shape {time.shape} like time, but has {array.shape}"
            )
        columns[name] = np.broadcast_to(array, time.shape)
    _check(columns)
    return {name: frozen(values, _WHOLE.get(name)) for name, values in columns.items()}


def _check(columns: Mapping[str, Array]) -> None:
    sector, total, part = columns["sector"], columns["flux_err"], columns["systematics_err"]
    quality = columns["quality"]
    faults = {
        "time must be finite": ~np.isfinite(columns["time"]),
        "sector must be a whole number from 0 to 32767": ~(
            (sector >= 0) & (sector < 2**15) & (sector == np.round(sector))
        ),
        "quality must be a whole number": ~((abs(quality) < 2**53) & (quality == quality.round())),
        "trained must be true or false": ~np.isin(columns["trained"], (0, 1)),
        "flux_err and systematics_err must not be negative": (total < 0) | (part < 0),
        "flux_err includes systematics_err and must be at least as large": total < 0.999 * part,
    }
    for rule, broken in faults.items():
        if broken.any():
            raise ValueError(
                f"{rule}, which fails at {broken.sum()} of {len(broken)} points, first at index "
                f"{broken.argmax()}; mend or drop them"
            )


def digest(*arrays: Array, name: Any = None) -> int:
    """A number that tells one curve from another, whatever its order and its rounding errors."""
    state = hashlib.blake2b(ascii(name).encode(), digest_size=7)
    for array in arrays:
        values = np.sort(array[np.isfinite(array)])
        step = 2.0 ** (np.frexp(np.abs(values).max(initial=0))[1] - 22)
        state.update(np.rint(values / step).astype("<i8").tobytes() + ascii(float(step)).encode())
    return int.from_bytes(state.digest())


def positions(key: Any, size: int) -> Array:
    """The points that a mask, a slice or a list of indices picks, each at most once."""
    if not isinstance(key, slice) and (np.ndim(key) != 1 or np.asarray(key).dtype.kind in "US"):
        # NumPy takes an object that raises KeyError for a scalar, and not for a sequence.
        raise KeyError(
            f"a LightCurve takes a mask, a slice or a list of indices, not {key!r}; "
            "its columns are attributes, such as lc.flux"
        )
    index = np.arange(size)[key if isinstance(key, slice) or len(key) else slice(0)]
    if not len(index):
        raise ValueError("the selection holds no points, and a light curve needs at least one")
    if len(np.unique(index)) < len(index):
        raise ValueError("the selection holds a point twice, whose noise would count as new")
    return index
