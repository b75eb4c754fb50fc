"""Conditioning on time: the star's spectrum, the coefficients' prior, the amplitude's error."""

# The frequency basis

SLOW_CELLS = 96
"""The frequency cells from which the slow modes are made. Chosen."""

SLOW_MODES = 125
"""The slow modes of a series without gaps. Chosen."""

SLOW_KNEE = 0.1
"""The frequency, in cycles over the span, below which their spectrum is flat. Chosen."""

FREQUENCY_BIN_WIDTH = 0.2
"""The width of a bin that has one variance, as a share of its frequency. Chosen."""

# The star's spectrum

LOG_POWER_LEVELS = (0.3, 30, 0.6)
"""The start, end and step of the levels that a bin's log variance can have, over the noise's.
Chosen: they reach 10¹³ times the noise.
"""

FALL_SCALE = 2.0
"""The odds of a fall in log power from one bin to the next decay on this scale. Chosen: this and
the next five were tuned on the injection benchmark.
"""

RISE_SCALE = 0.7
"""The scale for a rise. Chosen: as above."""

PEAK_ODDS = 0.003
"""The odds of a jump, as at a peak. Chosen: as above."""

PEAK_SCALE = 5
"""The scale of such a jump in log power. Chosen: as above."""

END_ODDS = 0.3
"""The odds that the star's power ends at a bin. Chosen: as above."""

END_SCALE = 3
"""The log power over which those odds decay. Chosen: as above."""

LEAST_STAR_POWER = 1.5
"""A bin's variance is the star's only from so many times the noise's. Chosen: the noise is not
known any better.
"""

# The coefficients

COEFFICIENT_BOUND = 5.0
"""Time may move a coefficient by so many of the images' errors. Measured: real stamps have true
coefficients beyond 3, and a signal that has leaked into a vector can drive one far beyond 5.
"""

SIGNAL_BOUND = 3.0
"""The same under a signal that the user gives, which may not suit the star. Chosen: it is 3σ."""

DOUBTED_SHARE = 0.45
"""The error of the slow part of what time removes, as a share of it. A star can happen to resemble
a systematic more than a stationary process does. Derived: a signal that is removed whole then lies
about two errors from the curve.
"""

SLOW_EXCESS_SIGMAS = 3
"""A column has a slow part as far as that exceeds so many errors of a white one. Chosen."""

LEAST_LOSS_RATE = 0.003
"""The rate of loss is log-uniform from this share of `LOST_LIGHT` to all of it. Measured: that
reaches from the simulator's loss to that of real stars.
"""

LOSS_RATES = 7
"""The rates that are tried. Chosen: neighbours then differ by a factor of 2.6."""

NEGLIGIBLE_RATE = 1e-3
"""A rate with smaller odds beside the best one is left out. Chosen."""

CONVERGED_DRIFT = 0.02
"""The spectrum has converged when a round moves the curve by under this share of its band.
Chosen.
"""

LEAST_KEPT_SHARE = 1 / 3
"""Events and asteroids are left out of the training only if this share of it remains. Chosen."""

SIGNAL_FIT_SLOPE = 0.05
"""The slope of the log posterior at which the search for a given signal's parameters ends.
Chosen.
"""

# The error of the amplitude

MOST_AMPLITUDE_WAVES = 96
"""The most frequencies that get a mode of their own. Chosen: it bounds the size of a file."""

MOST_AMPLITUDE_BOXES = 24
"""The most modes for events. Chosen: it bounds the size of a file."""

FEWEST_AMPLITUDE_CADENCES = 20
"""A shorter curve gets no such modes. Chosen."""

LEAST_AMPLITUDE_MODE = 0.1
"""A mode with a smaller S/N is dropped. Chosen."""

WAVE_NEIGHBOURHOOD = 7
"""The modes over which the power around a frequency is averaged. Chosen."""

WAVE_NEIGHBOUR_POWER = 3
"""A frequency gets a mode if it is strong, or if those around it have so many times the noise's
power. Chosen.
"""

SURE_WAVE_POWER = 100
"""From so many times the noise's power, a wave is sized by its own power. Chosen."""

LEAST_WAVE_SHARE = 0.125
"""A weaker one is given at least this share of its own. Chosen."""
