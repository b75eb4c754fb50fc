"""Metadata as plain JSON values, handed out read-only."""

import json
import os
from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np


class ReadOnlyDict(dict[str, Any]):
    """A dictionary that refuses changes. Unlike a mapping proxy, JSON and pickle take it."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("meta is read-only; dict(meta) gives a copy that can be changed")

    __setitem__ = __delitem__ = __ior__ = _refuse  # type: ignore[assignment]
    clear = pop = popitem = setdefault = update = _refuse  # type: ignore[assignment]

    def __reduce__(self) -> tuple[Any, ...]:
        return ReadOnlyDict, (dict(self),)


def _simplify(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"it holds a {type(value).__name__}")


def plain_copy(meta: Mapping[str, Any]) -> dict[str, Any]:
    """A deep copy made of JSON's types alone. NaN and infinities become None."""
    try:
        return json.loads(json.dumps(dict(meta), default=_simplify), parse_constant=lambda _: None)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"meta must be a mapping of text, numbers, lists and dictionaries, but {error}"
        ) from None
