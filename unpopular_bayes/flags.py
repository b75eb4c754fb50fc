"""Warnings that stay with a result, each under a code that programs can rely on."""

from collections.abc import Iterable, Mapping
from itertools import chain, repeat
from typing import Any, NamedTuple

from unpopular_bayes.errors import warn


class Flag(NamedTuple):
    """A warning. Its message may be reworded in any release, but its code never changes."""

    code: str
    message: str

    def about(self, subject: str) -> "Flag":
        """The flag with the name of a file or a sector before its message."""
        return Flag(self.code, f"{subject}: {self.message}")


def announce(flags: Iterable[Flag]) -> None:
    """Raise each as a `ReliabilityWarning`."""
    for flag in flags:
        warn(flag.message)


def flags_in(meta: Mapping[str, Any]) -> list[Flag]:
    """The flags that metadata record. Warnings from before 0.3.0 have no codes of their own."""
    codes = chain(meta.get("flags") or (), repeat("uncoded"))
    return list(map(Flag, codes, meta.get("warnings") or ()))


def as_meta(flags: Iterable[Flag]) -> dict[str, list[str]]:
    """The entries of metadata that record these flags, in the same order."""
    listed = list(flags)
    return {"warnings": [f.message for f in listed], "flags": [f.code for f in listed]}
