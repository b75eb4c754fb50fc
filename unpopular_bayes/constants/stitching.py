"""Joining sectors."""

# Which curves are used

REPEATED_SHARE = 0.98
"""A curve is dropped whole if another holds this share of its frames. Chosen."""

OBSERVING_GAP = 0.5
"""Within a gap of fewer days, the frames were dropped for their quality. Chosen."""

# The scale

LOST_LIGHT_SCATTER = 0.18
"""The scatter of the light that an aperture loses, as a share of it. Measured: over the
mission's PRFs and the places within a pixel, for 3×3 pixels.
"""

LEAST_LOST_LIGHT = 0.05
"""The least loss that this scatter is applied to. Chosen."""

# Overlaps

LEAST_OVERLAP = 20
"""The fewest shared points that give an offset. Chosen: fewer would give a worse one than the
line does.
"""

ADJACENT_CADENCES = 1.5
"""Two points within so many cadences cover the time between them. Chosen."""

JOIN_OUTLIER_SIGMAS = 5
"""Points beyond so many standard deviations are left out of a join. Chosen."""

OVERLAP_PARTS = 4
"""The parts of an overlap whose offsets are compared. Chosen."""

OVERLAP_SCATTER = 3
"""Their variance is a misfit as far as it exceeds so many times the expected one. Derived: noise
alone seldom takes four means further.
"""

# Gaps

CONTEXT_WINDOWS = 4
"""The windows on each side of a join over which the source is studied. Chosen."""

BINS_PER_WINDOW = 16
"""The bins in each of them. Chosen."""

FEWEST_JOIN_BINS = 6
"""With fewer bins, a straight line is used untested. Chosen."""

FEWEST_CLIPPED_POINTS = 12
"""The fewest points of a window in which outliers are sought. Chosen."""

JOIN_CLIPPING_PASSES = (3, 3, 3)
"""The limits, in standard deviations, of the passes that pull a quadratic off the outliers.
Chosen.
"""

CURVE_ADVANTAGE = 2
"""A smooth curve replaces the line if its variance is so many times smaller. Chosen."""

DRIFT_PARTS = (2, 4)
"""The numbers of parts into which a side is cut to measure its random walk. Chosen."""

LEVEL_DAYS = 27.4
"""The days on each side whose means are matched across a long gap. Published: it is the length
of a sector.
"""

GAPPY_REACH = 4
"""A window reaches past gaps up to so many times its length. Chosen."""

UNCERTAIN_JOIN_NOISE = 4
"""A join is flagged if its variance is so many times that of one point. Chosen."""

UNCERTAIN_JOIN_SHARE = 1 / 16
"""It must also exceed this share of the variance of the flux. Chosen."""

# The sources that a join is averaged over

EDGE_DAYS = 0.4
"""The time scale of scattered light and thermal settling beside a gap. Chosen."""

EDGE_RAMP_COST = 2
"""The log evidence that a ramp there must gain. Chosen."""

LEAST_ERROR_INFLATION = 1.3
"""The smallest factor, other than 1, by which the stated variances may be too small. Chosen."""

LEAST_VISIBLE_SOURCE = 0.01
"""A kind of source is left out if the data see under this share of what it does to the line.
Chosen.
"""

NEGLIGIBLE_LOG_WEIGHT = 15
"""Sources with a log weight so far below the best are dropped. Chosen."""

STEADY_LENGTHS = (1 / 9, 1 / 3, 1.0, 3.0, 9.0)
"""The correlation lengths of steady variability, in windows. Chosen."""

OUTBURST_STARTS = 7
"""The times near the join at which an outburst may begin. Chosen."""

ROTATION_FALLOFF = 3
"""The variance of a rotator's harmonic k falls as this power of k. Chosen."""

ROTATION_COHERENCES = (1.0, 4.0, 16.0)
"""The coherence times of a rotator, in windows. Chosen."""

ROTATION_APERIODIC = 0.1
"""The variance of its aperiodic change, over that of its fundamental. Chosen."""

ROTATION_FREQUENCIES = (0.1, 8, 800)
"""The lowest and highest trial frequency, in cycles a window, and their number. Derived: they
reach the Nyquist frequency of the bins.
"""
