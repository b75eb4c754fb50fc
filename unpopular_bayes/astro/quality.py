"""TESS quality flags, and the masks that say which of them drop a frame."""

import numpy as np

from unpopular_bayes.arrays import Array

QualityMask = str | int

# "all" is every bit, known or not; the other names and their values are lightkurve's.
NAMED_MASKS = {"all": -1, "none": 0, "default": 17087, "hard": 24319, "hardest": 65535}

BIT_NAMES = {
    1: "attitude tweak",
    2: "safe mode",
    4: "coarse point",
    8: "Earth point",
    16: "Argabrightening",
    32: "desaturation",
    64: "cosmic ray",
    128: "manual exclude",
    256: "discontinuity",
    512: "outlier",
    1024: "collateral cosmic ray",
    2048: "stray light",
    4096: "stray light",
    8192: "search exclude",
    16384: "bad calibration",
    32768: "too few targets",
}

_ALL_BITS = 2**63 - 1


def parse_mask(mask: QualityMask) -> QualityMask:
    """The mask as one of `NAMED_MASKS` or as a plain integer. Digits in a string are a number."""
    if isinstance(mask, str):
        name = mask.strip().lower()
        if name in NAMED_MASKS:
            return name
        if name.isdecimal():
            mask = int(name)
    if isinstance(mask, int | np.integer) and not isinstance(mask, bool) and 0 <= mask <= _ALL_BITS:
        return int(mask)
    raise ValueError(
        f"quality_mask must be one of {', '.join(NAMED_MASKS)} or a non-negative integer "
        f"bit mask, not {mask!r}"
    )


def _bits(mask: QualityMask) -> int:
    return NAMED_MASKS[mask] if isinstance(mask, str) else mask


def is_flagged(quality: Array, mask: QualityMask) -> Array:
    """True where `mask` drops a frame.

    A negative value, such as -999, marks a bad frame and has no bits: any mask but 0 drops it.
    """
    bits = _bits(mask)
    return ((quality & bits) != 0) | ((quality < 0) & (bits != 0))


def describe_flags(quality: Array, mask: QualityMask) -> str:
    """Name the bits that made `mask` drop frames, commonest first, and a mask that keeps them."""
    bits = _bits(mask)
    flags = quality[quality > 0] & bits
    counts = {1 << i: int(np.count_nonzero(flags & (1 << i))) for i in range(63)}
    present = sorted((bit for bit in counts if counts[bit]), key=lambda bit: -counts[bit])
    causes = [f"bit {bit}, {BIT_NAMES.get(bit, 'unknown')}: {counts[bit]}" for bit in present[:5]]
    if negative := np.count_nonzero(quality < 0):
        causes.append(f"negative QUALITY: {negative}")
    advice = "quality_mask='none' keeps them all"
    if len(present) > 1:
        advice += f", and quality_mask={bits & 65535 & ~present[0]} ignores bit {present[0]}"
    return f"({'; '.join(causes)}); {advice}"
