"""Difference images, and where their signals come from."""

# The difference image

MOVED_SHARE = 0.05
"""The RMS share of a star's light that pointing and focus may move. Measured: it is 0.5 to 2% on
the real stars of the benchmarks.
"""

BAND_MARGIN = 4.0
"""The factor on the systematics' variance where a signal is tested against them. Measured: real
stamps have slow errors of up to twice their band.
"""

STRONG_BIN_SIGMAS = 4
"""A frequency bin is a part of the signal if its power is so many standard deviations high.
Chosen.
"""

STRONG_MODE_SNR = 4
"""A single mode is a part of the signal from this S/N. Chosen."""

DIFFERENCE_PATTERNS = 20
"""The most patterns whose spectrum is modelled. Chosen."""

CELLS_PER_PATTERN = 3
"""The fewest cells for each of them. Chosen."""

ALIKE_BINS = 0.3
"""The width in log frequency over which those spectra are averaged. Chosen."""

SPECTRUM_SHRINKAGE = 0.1
"""The share by which their variances are raised, which weakens their correlations. Chosen."""

# The centroid

DETECTED_CENTROID = 5.0
"""The least S/N of a centroid. Derived: noise reaches it in one window in a thousand."""

CLEAR_CENTROID = 8.0
"""The S/N from which a centroid is acted on. Measured: it is then good to a fifth of a pixel."""

CENTROID_PRECISION = 0.1
"""The prior precision of a step in row or column, per square pixel. Chosen."""

CENTROID_SETTLED = 0.01
"""A centroid has settled when it moves by under so many pixels. Chosen."""

TRIAL_PLACE_ERROR = 0.3
"""The error in pixels of a source whose centroid is not yet known. Chosen."""

ROUGH_MATCH_ERROR = 0.15
"""The share by which a star may miss each pixel before its PSF and its place are fitted. Chosen."""

TARGET_LIGHT_RADIUS = 2
"""Light within so many pixels of the target can enter its curve. Chosen."""

LEAST_CAUSE_SHARE = 0.25
"""A source can be the cause of a curve's signal if it puts this share of that light there.
Chosen.
"""

ONE_PIXEL_SHARE = 0.8
"""A signal is one pixel if that explains this share of the image's excess χ². Chosen."""

ONE_PIXEL_FACTOR = 1.5
"""The pixel must also explain so many times what a star does. Chosen."""

ONE_PIXEL_CHI2 = 10
"""It must exceed that by so much χ². Chosen."""

CENTROID_STEP = 0.4
"""The largest step of a centroid in row or column, in pixels. Chosen."""
