"""The search of a field: its scan, its moving sources, and the kind of each find."""

# The scan

SCAN_TILE = 20
"""The side of a tile, in pixels. Chosen: a larger one has more patterns to work through, and a
smaller one more margin.
"""

QUIET_PERCENTILE = 10
"""The percentile of a tile's scatter below which no pixel's noise is taken to lie. Chosen."""

STAR_RADIUS = 3
"""The radius in pixels of a star. Derived: it holds 95% of the light."""

IMITATION = 0.1
"""γ, the share of a map's other power that may imitate a point source. Derived: a smooth rest
has about ten independent values around a place.
"""

EXCESS_SIGMAS = 6.5
"""The least excess of power, in standard deviations. Derived: white noise gives that less than
once in 10⁵ pixels.
"""

LINE_POWER = 25
"""The least peak of a periodogram, over the mean power in its octave. Derived: that mean is known
to a fifth, so noise gives this less than once in 10⁴ pixels.
"""

LEADING_COMPONENTS = 5
"""The components of each frequency bin that are taken out before that test. Measured: with fewer,
the real stamps have more false leads and fewer true ones.
"""

LOWEST_LINE_FREQUENCY = 0.35
"""The lowest frequency of that test, per day. Chosen: below it an octave is too narrow to show the
power beside a peak.
"""

FEWEST_LINE_FREQUENCIES = 16
"""The fewest frequencies in such an octave. Chosen."""

SCAN_MOVED_SHARE = 0.02
"""The share of a star's light that pointing and focus move. Measured: it is the most on the
benchmarks' real stars.
"""

MOST_TILE_COMPONENTS = 40
"""The most principal components in each frequency bin. Measured: the crowded real stamps need 18
in all.
"""

PIXELS_PER_SKY_DEGREE = 8
"""The sky's polynomial gains one degree for so many pixels of a tile's side. Chosen."""

LEAST_T_SQUARED = 12
"""The lowest peak of T² that is looked at. Measured: this and the next three give simulated
fields fewer false leads than variable stars.
"""

LEAD_FLOOR = 5
"""The constant part of the threshold of T². Measured: as above."""

LEAD_RING_FACTOR = 2
"""The factor on the T² of a ring around the peak. Measured: as above."""

LEAD_CROWDING_FACTOR = 30
"""The factor on the crowding of the maps there. Measured: as above."""

# Moving sources

CLEARED_DISTANCE = 6.0
"""The pixels that a source must move to leave a pixel's light to its stars. Derived: that is
twice `STAR_RADIUS`.
"""

DIFFERENCE_VARIANCE = 1.3
"""The variance of a value less the median of six others, over that of one value. Derived: the
median adds about 0.3.
"""

RANGE_IN_SIGMAS = 3
"""The range of those six, in standard deviations of a star's own changes. Chosen."""

MOVER_OUTLIER_SIGMAS = 3
"""A frame loses weight if its flux is so many errors from the usual one. Chosen."""

MOVER_PRECISION = (1, 1, 0.01, 0.01)
"""The prior precisions of a step in row and column, in pixels, and in their rates, in pixels a
day. Chosen.
"""

SAME_MOVER = 1.5
"""Two moving sources within so many pixels are one. Chosen."""

# Confirming a lead

LEAD_SIDE = 9
"""The side in pixels of a lead's window. Measured: it takes 0.4 of the time of a whole one."""

LEAD_ERROR = 0.25
"""The error in pixels of a lead's place. Measured: it is the RMS miss of the scan."""

LEAD_FLASH_NOISE = 0.6
"""The scatter, as a share of the noise, by which flashes are taken out of a lead's curve.
Chosen: they then go from 3σ, since no pixel's own noise is in it.
"""

WHOLE_CURVE_SNR = 10
"""The least S/N of the centroid of a whole curve. Chosen: it takes more than `CLEAR_CENTROID`
for as few false alarms.
"""

QUIESCENT_PERCENTILE = 10
"""The percentile of its curve at which a source must show to be a star, and no transient.
Chosen.
"""

# The kind of a find

QUIET_RANGE = 0.1
"""The lowest share of its range in which a curve is quiet. Chosen."""

QUIET_SHARE = 0.25
"""The least share of the time that a transient is quiet. Derived: a sinusoid spends a fifth of
its time there.
"""

HUMP_MISFIT = 0.05
"""A curve is one hump if that leaves under this share of its variance. Chosen."""

LARGE_CHANGE = 0.05
"""A hump of over this share of the source's light needs no quiet time. Chosen."""

DOMINANT_SHARE = 1 / 3
"""The search for periods ends at one with this share of the variance. Chosen."""

DRIFT_BANDS = 3
"""A slow change counts as far as it exceeds so many bands. Measured: drifts reach twice the band
on real stars, and beside saturated ones in simulations.
"""

SPOT_PREFERENCE = 10
"""The factor by which a period is preferred to an irregular change. Chosen."""

# Placing a lead, and following a moving source

PEAK_INTERPOLATION = 0.9
"""The share of a parabola's shift that is applied to a peak. Chosen: it keeps the place inside
its pixel.
"""

RING_RADIUS = 3.1
"""The radius of the ring around a peak of T², in thirds of a pixel. Chosen."""

RING_WIDTH = 0.6
"""Its half-width. Chosen."""

RING_POINTS_PER_HIGH = 5
"""The ring's level is that which one in so many of its points exceeds. Chosen."""

MOVER_LAGS = (-1.6, -1.3, -1, 0, 1, 1.3, 1.6)
"""The times at which a track's pixels are read, in units of the time that clears them. Chosen."""

# An empty result

SURELY_FOUND = 30
"""The S/N of a source's whole curve from which it is found. Measured: `benchmarks/search.py` finds
94% of such sources.
"""

LIMIT_PLACES = (0.3, 0.5, 0.7)
"""The shares of the cutout's diagonal at which the errors of a curve are measured. Chosen."""
