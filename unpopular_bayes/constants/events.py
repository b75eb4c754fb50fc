"""Flares, dips and glitches."""

# Events, which are left out of the training

EVENT_WINDOW = 1.0
"""The days of the running median from which an event stands out. Chosen."""

EVENT_SIGMAS = 4.0
"""The standard deviations by which it does. Chosen."""

MOST_EVENT_SHARE = 0.5
"""If a larger share of the cadences are events, they are the star's usual state. Chosen."""

EVENT_HOURS = (0.5, 1.5, 3.0)
"""The lengths of the running means that are tested beside single cadences. Chosen."""

EVENT_EDGE_SIGMAS = 1
"""An event lasts while the curve stays on its side by so many standard deviations. Chosen."""

CALM_SIGMAS = 3
"""Values beyond so many standard deviations do not count for the scatter. Chosen."""

TWIN_FACTOR = 3
"""A crest and a trough are alike if their heights and lengths agree within this factor. Chosen."""

TWIN_DISTANCE = 8
"""They lie within so many of their lengths. Derived: a running median clips a crest for an
eighth of the cycle or more, unless noise hides that.
"""

# Flares and dips, which are listed

EPISODE_SIGMAS = 6.0
"""The least significance. Derived: white noise reaches it in one curve in 10⁴."""

EPISODE_SPIKE = 2
"""One cadence counts only up to so many times the noise beyond both its neighbours. Chosen."""

WIDTHS_PER_OCTAVE = 3
"""The trial durations for each factor of two. Chosen."""

STARTS_PER_WIDTH = 8
"""The trial starts within one duration. Chosen."""

SHORTEST_FLANK = 3
"""The fewest cadences on each side with which a box is compared. Chosen."""

BOX_FILLING = 0.7
"""The least share of a box that has data. Chosen."""

FLANK_FILLING = 1 / 3
"""The least share of each flank that has data. Chosen."""

FEWEST_BOXES = 10
"""The fewest boxes of one duration from which their scatter is measured. Chosen."""

STEP_LIMIT = 1.5
"""If its flanks differ by so many times its height, a box lies on a step. Chosen."""

ECHO_WIDTHS = 1.5
"""A box reaches so many of its durations from its middle. Derived: that is half of itself and
one flank.
"""

FLARE_TAIL = 2
"""A flare's tail lasts for so many of its durations. Chosen."""

# Residuals that are not white

REDNESS_LIMIT = 2.5
"""Residuals are flagged if their means scatter so many times more than those of white noise.
Chosen.
"""

REDNESS_HOURS = (2.0, 6.0)
"""The lengths of those means. Chosen."""

FEWEST_REDNESS_BINS = 100
"""The fewest half hours for which that is tested. Chosen."""
