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

CONTEXT_WINDOWS = 8
"""The windows on each side of a join over which the source is studied. Chosen: they hold a whole
cycle of most Cepheids.
"""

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

# The process that bridges a gap

LENGTH_RATIO = 1.8
"""The ratio of each smooth process's time scale to that of the next faster one. Chosen."""

HARMONIC_FALLOFFS = (0.03, 0.3)
"""The ratios of each harmonic's variance to that of the one before. Chosen: they are those of a
spotted star and of a Cepheid.
"""

JOIN_COHERENCES = (0.2, 1.0, 10.0)
"""The times for which a periodic pattern lasts, in spans of a join's data. Chosen."""

ONSET_DAYS = 3
"""An outburst may begin in each of so many days on either side of the gap. Chosen."""

CORNER_DAYS = 3.0
"""The days over which the corner that it makes differs from a smooth curve. Chosen."""

ONSET_BINS = 8
"""The bins on each side from which the change of slope across a gap is measured. Chosen."""

EDGE_DAYS = 0.4
"""The time scale of scattered light and thermal settling beside a gap. Chosen."""

HIDDEN_POWER = 0.2
"""The degrees of freedom that a process keeps if it is not seen. Measured:
`benchmarks/stitching.py` then has 95% of its steps within two errors.
"""

LARGEST_PROCESS = 100
"""No process's variance exceeds so many times the sum of the squares of the data. Chosen."""

SETTLED_VARIANCE = 0.1
"""The variances have converged when none changes by this share in a round. Chosen."""

# Whether the curves are of one star

LEVEL_MISMATCH_SIGMAS = 4
"""Two sectors' fluxes disagree if they are so many errors apart, beyond the source's own changes.
Chosen.
"""
