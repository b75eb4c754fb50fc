"""What the commands print: plain lines, with no markup and no control characters."""

import io
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from unpopular_bayes.cli import compiled_code
from unpopular_bayes.curves.display import aligned
from unpopular_bayes.errors import ReliabilityWarning
from unpopular_bayes.inference.posterior import Posterior
from unpopular_bayes.results.fit import Fit

# The library's advice, as it is followed on the command line.
_ADVICE = {
    "redo_older=True": "--redo-older",
    "normalize=True": "--normalize",
    "overwrite=True": "--overwrite",
    "ub.Field(pixels).search()": "unpopular-bayes search",
    "signal=ub.Polynomial(3)": "--degree 3",
    "cache= or": "--cache or",
    "add a signal, mask events with cadence_mask, or use ub.detrend with its defaults": (
        "use --method auto, without --degree"
    ),
}


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def print_line(text: str) -> None:
    """Print one line on standard output."""
    print(_printable(text), flush=True)


def complain(kind: str, text: str) -> None:
    """Print one line on standard error."""
    text = " ".join(text.split())
    for python, shell in _ADVICE.items():
        text = text.replace(python, shell)
    print(f"{kind}: {_printable(text)}", file=sys.stderr, flush=True)


@contextmanager
def plain_output() -> Iterator[None]:
    """Show warnings as single lines, and escape what the terminal's encoding lacks."""

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if not compiled_code.repaired(str(message)):
            complain("warning", str(message))

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("always", ReliabilityWarning)
        warnings.simplefilter("ignore", FutureWarning)  # meant for those who call the libraries
        warnings.showwarning = show
        yield


def describe_fit(fit: Fit | Posterior) -> None:
    """Print the summary of a result. Its warnings have gone to standard error already."""
    for line in aligned(fit.summary_rows(warnings=False)):
        print_line(line)
