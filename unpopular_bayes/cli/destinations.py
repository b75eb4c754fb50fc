"""The files that the commands write: checked before any work, and written whole."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from unpopular_bayes.atomic import atomic_path, check_writable
from unpopular_bayes.cli.console import print_line

FIGURE_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def check_destination(
    path: Path, *, overwrite: bool, inputs: Iterable[Path] = (), suffixes: tuple[str, ...] = ()
) -> Path:
    """`path`, if it can be written, ends in one of any `suffixes`, and is none of the inputs."""
    if suffixes and path.suffix.lower() not in suffixes:
        raise ValueError(f"the name {path} must end in {' or '.join(suffixes)}")
    path = check_writable(path, overwrite=True)
    if path.exists() and any(path.samefile(source) for source in inputs):
        raise ValueError(f"{path} is an input; write the result to another file")
    if not os.access(path.parent, os.W_OK | os.X_OK):
        raise PermissionError(f"cannot write {path}: the folder {path.parent} is read-only")
    return check_writable(path, overwrite=overwrite)


def save_figure(figure: Any, path: Path, *, overwrite: bool = False) -> None:
    """Write a matplotlib figure in the format of the suffix."""
    with atomic_path(path, overwrite=overwrite) as partial:
        figure.savefig(partial, dpi=150)
    print_line(f"Wrote {path}")
