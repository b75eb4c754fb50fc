"""The search for periods in a finished curve."""

# The curve that is searched

PERIOD_BIN = 1 / 96
"""The days to which short cadences are binned. Derived: that keeps 90% of the amplitude of a
period of an hour.
"""

FAST_TREND_WINDOW = 0.125
"""The days of the running median that is taken out before faster signals are sought. Chosen."""

FAST_FREQUENCY = 24
"""A curve is not binned if it varies above this frequency, per day. Chosen."""

FAST_ALARM_ODDS = 100
"""White noise passes for such a variation in one of so many curves. Chosen."""

SHORTEST_BINNED_SPAN = 3
"""A curve of fewer days is not binned. Chosen."""

SPARSEST_BINNED = 10
"""Nor is one whose span is so many times the time that it has data for. Chosen."""

FEWEST_CYCLES = 1.6
"""The fewest cycles in the data of a period that is searched. Chosen."""

# Proposals

PERIODOGRAM_STEP = 0.2
"""The step in frequency, in cycles over the span. Chosen."""

HOPELESS_POWER = 9
"""A lower peak of the whitened periodogram is not tried. Derived: the highest peak of white
noise is about 8, and a detection takes over 12.
"""

PEAK_WIDTH = 1.5
"""The half-width of a peak, in cycles over the span. Chosen."""

SAME_PEAK = 0.5
"""Frequencies within so many cycles over the span are one peak. Chosen."""

SPOT_HARMONICS = 8
"""The most harmonics of a proposed sinusoid. Chosen: that is enough for spots."""

MOST_PERIODS = 6
"""The most periodic signals in one curve. Chosen."""

# The model of a cycle

MODULATED_HARMONICS = 3
"""The harmonics that may change by a line and a parabola. Chosen: spots fill no more."""

FIRST_MODULATION = 0.1
"""The variance of those changes, over that of the harmonics, from which a fit starts. Chosen."""

MODULATION_RANGE = (1e-6, 0.5)
"""The limits of that ratio. Chosen."""

HOPELESS_EVIDENCE = 4
"""With a smaller gain in twice the log evidence, no better frequency would make a detection.
Chosen.
"""

LARGEST_FREQUENCY_STEP = 0.3
"""The largest step of Newton's method, in cycles over the span. Chosen."""

HIDDEN_DRIFT_CYCLES = 0.4
"""In n cycles, the continuum can hide a modulation of (this / n)³. Chosen."""

DRIFT_ERROR = 0.5
"""The error in cycles over the span that a wholly modulated signal has. Chosen."""

FEW_CYCLES_INFLATION = 3
"""The error of a period of n cycles grows by the factor 1 + (this / n)². Chosen."""

WHITE_MARGIN = 1.5
"""The factor on the noise's variance where a constant star is tested. Chosen."""

# Detection

DETECTED_PERIOD = 6.0
"""The least log Bayes factor, beyond the cost of the frequencies that were tried. Measured: on
injected signals, this and the next two give 1 aperiodic curve in 20 a period.
"""

STEADY_MODULATION = 1e-3
"""The modulation below which a signal is strictly periodic. Measured: as above."""

ALTERNATION = 3e-3
"""The least share of its variance that makes a signal's period longer. Measured: as above."""

TRIALS_PER_CYCLE = 6
"""The independent frequencies that a search is charged for each cycle in the data. Chosen."""

EVENT_CYCLES = 0.9
"""A signal whose support lies within so many cycles is one event. Chosen."""

OUTBURST_SPAN = 1 / 6
"""So is a minor one whose support lies within this share of the span. Chosen."""

MAJOR_SHARE = 0.5
"""A signal that explains under this share of the curve's variance is minor. Chosen."""

EVENT_SUPPORT = 0.85
"""The share of the support that counts for that. Chosen."""

FEW_CYCLES = 8
"""With fewer cycles, a minor signal that changes is no period. Chosen."""

CHANGING_MODULATION = 0.05
"""The modulation from which a signal changes in that sense. Chosen."""

# Harmonics, aliases and sidebands

NARROW_MODULATION = 0.01
"""The modulation below which a peak has its least width. Chosen."""

MODULATED_PEAK_WIDTH = 3.0
"""The half-width of any other, in cycles over the span. Chosen."""

HARMONIC_SIGMAS = 3
"""A frequency lies on a harmonic if it is within so many errors of it. Chosen."""

HARMONIC_TOLERANCE = 0.03
"""The cycles over the span that are allowed on top of that. Chosen."""

LOW_ORDER = 5
"""Up to this order, any match with a harmonic counts. Chosen."""

SHARP_TOLERANCE = 1 / 30
"""Beyond it, the tolerance must be under this share of the fundamental. Chosen."""

SIDEBAND_ORDER = 3.5
"""A peak beside a harmonic belongs to it up to this order at least. Chosen."""

SIDEBAND_DISTANCE = 8
"""The furthest sideband, in cycles over the span. Chosen."""

SIDEBAND_MARGIN = 2
"""The factor by which its variance may exceed what a sudden change gives. Chosen."""

ORBIT_TOLERANCE = 0.1
"""A signal between eclipses is the orbit's own within so many cycles over the span of a
harmonic. Chosen.
"""

PULL_ERROR = 0.01
"""The error, in cycles over the span, that an equally strong signal adds to another. Chosen."""

# Eclipses

MOST_HARMONICS = 80
"""The most harmonics of any signal. Derived: that is enough for a transit of 2% of its orbit."""

DIP_ASYMMETRY = 2
"""A cycle has dips if it goes so many times further below its median than above. Chosen."""

BOX_DURATIONS = (1.5 / 25, 3 / 25, 6 / 25, 12 / 25)
"""The trial durations in days, which are about 1.5 to 12 hours. Chosen."""

SHORTEST_ORBIT = 1.25
"""The shortest trial period, in units of the longest duration. Chosen."""

BINS_PER_DURATION = 3
"""The bins in the shortest duration. Chosen."""

BOX_PERIOD_STEP = 0.04
"""The step in log period, times the span in days. Chosen."""

TRAIN_SNR = 6
"""The least S/N of a train of dips. Chosen."""

TRAIN_OVER_WAVE = 3
"""Its square must also be so many times the power of its strongest sinusoid. Chosen."""

OUT_OF_TRANSIT = 1.5
"""Other dips are sought beyond so many durations from the train's. Chosen."""

RIVAL_DIP = 0.7
"""A train does not count if another dip has this share of its depth. Chosen."""

RIVAL_OF_TWO_DIPS = 0.4
"""The same for a train of only two. Chosen."""

RIVAL_DIP_SIGMAS = 4
"""Such a dip must also be so many standard deviations deep. Chosen."""

HARMONICS_PER_DUTY = 1.5
"""The harmonics that a train is given, over the ratio of its period to its duration. Chosen."""

MOST_MULTIPLES = 24
"""The most multiples of a period that are tried. Chosen."""

MULTIPLE_GAIN_SHARE = 0.55
"""The least multiple with this share of the best gain is taken. Derived: its divisors reach
under half.
"""

ECLIPSE_CORE = 4
"""A dip of a cycle's model is an eclipse if it is so many times deeper than the ringing. Chosen."""

ECLIPSE_DEPTH = 10
"""The deepest must be so many times deeper. Chosen."""

ECLIPSE_MARGIN = 1.5
"""The cadences on each side that count as a part of an eclipse. Chosen."""

MOST_ECLIPSED_SHARE = 0.6
"""Dips that fill a larger share of the cycle are a wave. Chosen."""

# Telling relatives apart

SAME_FUNDAMENTAL = 1.5
"""Related signals whose frequencies differ by less than this factor have one fundamental.
Derived: it is half-way to the first harmonic.
"""

UNCHANGED_FUNDAMENTAL = 0.9
"""A joint signal keeps the older one's period if it has this share of its frequency. Chosen."""

RIVAL_HARMONICS = 20
"""The sinusoids of a train's period that it must beat. Chosen."""
