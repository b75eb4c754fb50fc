"""Where a target's pixels come from: files at hand, or MAST."""

import os
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from unpopular_bayes.archive.targets import Position, parse_target
from unpopular_bayes.jobs.frame_tiles import Tile

CUTOUT_SUFFIX = re.compile(r"\.((fits?|fts)(\.gz)?|zip|npz)$", re.I)
LIGHTCURVE_SUFFIX = "_lc.fits"

_FILE_NAME = re.compile(r"[/\\]|^~|^\.\D|\.[a-z][a-z\d]{0,4}$|^tess-s\d{4}|astrocut", re.I)
_LONGEST_STEM = 120  # bytes


@dataclass(frozen=True)
class Inputs:
    """Files of one object, tiles of local frames, or else a name or a position to download.

    Beside files or tiles, `target` is the position to measure in them.
    """

    files: tuple[Path, ...] = ()
    target: Position | str | None = None
    tiles: tuple[Tile, ...] = ()

    @property
    def downloads(self) -> bool:
        """Whether the pixels come from MAST."""
        return not (self.files or self.tiles)

    @classmethod
    def parse(cls, words: Sequence[str], folder: Path = Path()) -> "Inputs":
        """Files, if any word is or looks like one; otherwise the words spell one target.

        Args:
            words: As typed.
            folder: Where relative paths start.
        """
        if any(_is_file(word, folder) for word in words):
            return cls.from_files(words, folder)
        return cls(target=parse_target(" ".join(words)))

    @classmethod
    def from_files(cls, names: Sequence[str], folder: Path = Path()) -> "Inputs":
        """Files that exist, each once."""
        paths = [folder / os.path.expanduser(name) for name in names]  # noqa: PTH111
        for path in paths:
            if path.is_dir():
                raise IsADirectoryError(
                    f"{path} is a folder; give the files in it, or run a batch on it"
                )
            if not path.exists():
                raise FileNotFoundError(f"{path}: no such file")
        return cls(files=tuple(dict.fromkeys(paths)))

    @property
    def name(self) -> str:
        """What to call the results."""
        if isinstance(self.target, Position) and not self.files:
            return f"ra{self.target.ra:.5f}_dec{self.target.dec:+.5f}"
        if isinstance(self.target, str):
            return self.target
        stem = CUTOUT_SUFFIX.sub("", self.files[0].name)
        return stem if len(self.files) == 1 else f"{stem}_stitched"


def _is_file(word: str, folder: Path) -> bool:
    if _FILE_NAME.search(word.strip()):
        return True
    path = folder / word
    # A folder named after a TIC number or a position holds results, and is no input.
    is_number = re.fullmatch(r"(tic)?[-+\s_]*\d[-+\d\s_.]*", word, re.I)
    return os.path.isfile(path) if is_number else os.path.lexists(path)  # noqa: PTH113


def file_stem(name: str) -> str:
    """A name made safe as the start of a file's: no folders, no leading dot or dash, not long."""
    stem = re.sub(r"([^\w+.-]|\.{2,})+", "_", unicodedata.normalize("NFKC", name))
    stem = stem.strip("_.").lstrip("_.+-")
    return stem.encode()[:_LONGEST_STEM].decode(errors="ignore") or "target"
