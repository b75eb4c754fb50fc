"""Which frames and pixels of a cutout can be used, and whether its times are right."""

# Frames

MANY_DROPPED_SHARE = 0.2
"""The share of the frames whose loss raises a warning. Chosen."""

DEAD_PIXEL_HOLES = 0.75
"""A pixel that is NaN in a larger share of the frames is dead, and does not count against a
frame. Chosen.
"""

# Pixels

MOST_MISSING_SHARE = 0.1
"""The largest share of its values that a usable pixel may lack. Chosen."""

DARKEST_SKY = 20.0
"""The least light, in e-/s, of a pixel that sees the sky. Derived: it is under half of the
zodiacal light at the poles.
"""

DARK_LINE_SHARE = 0.75
"""The share of a row or column that must be dark for it to be collateral. The rest may be hot.
Chosen.
"""

LIT_PERCENTILES = (75, 95)
"""The percentiles that stand for a lit pixel. The second serves a cutout that is mostly
collateral. Chosen.
"""

COLLATERAL_SHARE = 0.05
"""A pixel with under this share of a lit one's level is dark. Chosen."""

COLLATERAL_CONTRAST = 3
"""So is one that is this many times fainter, if it is also under `DARKEST_SKY`. Chosen:
calibration can leave collateral pixels about 10 e-/s.
"""

FEWEST_LIT_PIXELS = 9
"""The fewest lit pixels beside which dark lines are judged. Chosen."""

SKY_FLOOR_SHARE = 0.3
"""The faint lit pixels form a floor of sky if they hold this share of the median one's light.
Chosen.
"""

COLLATERAL_STEP = 20
"""The factor by which that floor must exceed the dark lines, where those are nearly zero.
Chosen.
"""

# The sky

FEWEST_SKY_PIXELS = 4
"""With fewer pixels, nothing is said of the sky. Chosen."""

SKY_SPREAD_PERCENTILES = (2, 30)
"""The percentiles of the pixels' levels whose difference is the error of the sky. Chosen."""

PIXELS_PER_SKY_PIXEL = 5
"""The sky is the median of the faintest one in so many pixels. Chosen: that is low enough for
crowded fields, and unmoved by a few cold pixels.
"""

MOST_BACKGROUND_SHARE = 0.75
"""A background from a larger share of the pixels is flagged as holding starlight. Chosen."""

# Times

FEWEST_CLOCK_STEPS = 20
"""The fewest steps between frames that can show whether times were corrected before. Chosen."""

CLOCK_DETECTION = 20
"""The correction's RMS in seconds, times the root of that number, must reach this to show.
Chosen.
"""

CLOCK_SLOPE_TOLERANCE = 0.5
"""Times hold a correction if they follow it with a slope that is this near to 1. Chosen: that is
half-way to no correction.
"""

CLOCK_SCATTER = 4
"""They must also scatter about it by under so many seconds. Chosen: some TESScut files round
their times by a few seconds.
"""

LEAST_TRAINED_SHARE = 0.25
"""A `cadence_mask` that trains on less is flagged, since it may be the wrong way round. Chosen."""
