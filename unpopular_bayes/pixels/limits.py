"""The largest input that is read. Sizes are checked before any memory is taken for them."""

MAX_FRAMES = 2_000_000  # a sector at 20 s has 120,000
MAX_PIXELS = 5_000_000  # a whole CCD has 4.4 million
MAX_VALUES = 2_000_000_000  # 100×100 pixels at 200 s have 115 million
MAX_FILE_BYTES = 48_000_000_000  # unpacked; a TESScut file holds five cubes
MAX_MEMBERS = 10_000  # files in one archive
MOST_IMAGES = 250_000  # files in a folder of full frames; a sector at 200 s has 184,000
MOST_SERVED = 10_000  # pixels in a cutout, beyond which TESScut is reported to refuse
MOST_STARS = 2_000_000  # rows of a catalogue; a CCD on the Galactic plane has a million to T = 16
MAX_COMPRESSION = 1040  # deflate cannot pack tighter


def or_larger(shape: tuple[int, int]) -> str:
    """The end of a piece of advice, for those who can still get a larger cutout."""
    return ", or a larger cutout" if shape[0] * shape[1] < MOST_SERVED else ""


def check_cube(n_frames: int, rows: int, columns: int) -> None:
    """Refuse a cube that is empty or beyond the limits."""
    size = f"{n_frames:,} frames of {rows}×{columns} pixels"
    if min(n_frames, rows, columns) < 1:
        raise ValueError(f"expected at least one frame and one pixel, but there are {size}")
    pixels = rows * columns
    if n_frames > MAX_FRAMES or pixels > MAX_PIXELS or n_frames * pixels > MAX_VALUES:
        raise ValueError(
            f"{size} are beyond the limit of {MAX_FRAMES:,} frames, {MAX_PIXELS:,} pixels "
            f"or {MAX_VALUES:,} values in all; use a smaller cutout"
        )
