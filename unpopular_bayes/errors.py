"""The warning that the package raises when a result needs a second look."""

import sys
import warnings
from pathlib import Path

_PACKAGE = str(Path(__file__).parent)


class ReliabilityWarning(UserWarning):
    """A result was produced, but something makes it less trustworthy than it looks."""


def warn(message: str) -> None:
    """Raise a `ReliabilityWarning` that points at the first caller outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ReliabilityWarning, stacklevel=level)
