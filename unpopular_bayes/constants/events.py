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

FLARE_RISE = (1.0, 1.941, -0.175, -2.246, -1.125)
"""The coefficients of the polynomial by which the usual flare rises. Published: Davenport et al.
(2014).
"""

FLARE_DECAY = ((0.689, 1.600), (0.303, 0.278))
"""The share and the rate of each exponential by which it decays. Published: as above."""

LONGEST_FLARE = 0.25
"""The greatest width at half height that is tried, as a share of `EVENT_WINDOW`. Chosen."""

FEWEST_EVENT_WIDTHS = 10
"""A curve must be so many times as long as an event, to show its scatter on that scale. Chosen."""

SHORTEST_FLANK = 3
"""The fewest cadences on each side with which an event is compared. Chosen."""

FLANK_FILLING = 1 / 3
"""The least share of each flank that has data. Chosen."""

RINGING_SHARE = 0.1
"""An event with under this share of the strongest one's S/N waits for the next round. Chosen."""

NODE_RATIO = 1.3
"""Each node of a flare lies this many times as far from its peak as the one before. Derived: a
broken line then follows the usual flare to 1% of its height.
"""

FLARE_REACH = (6, 40)
"""The widths before and after its peak that those nodes cover. Derived: a flare of twice the
guessed width has 0.2% of its energy beyond them.
"""

DIP_NODES = 41
"""The most nodes of a dip. Chosen."""

FLARE_WIDTHS = (0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0)
"""The widths over which a flare's prior is averaged, as ratios to the guessed one. Chosen."""

DIP_WIDTHS_TRIED = (0.8, 1.0, 1.25, 1.6)
"""The same for a dip. Chosen."""

SHAPE_FREEDOM = 0.5
"""The share of the usual shape by which each node may depart from it. Chosen."""

SLOW_TAIL = (0.3, 3)
"""The height and the width of a further tail that a flare may have, over its own. Chosen."""

SECOND_PEAK_SIGMAS = 3
"""A flare that rises again by so many errors has another on it. Chosen."""

TAIL_SIGMAS = 2.5
"""An event is more than one cadence if its other cadences have this S/N together. Chosen."""

EVENT_EDGE = 0.1
"""The share of its height at which an event starts and stops. Chosen."""

SPECTRUM_FALL = 0.05
"""Events are measured again if the spectrum's mean log power has fallen by so much. Chosen."""

# Residuals that are not white

REDNESS_LIMIT = 2.5
"""Residuals are flagged if their means scatter so many times more than those of white noise.
Chosen.
"""

REDNESS_HOURS = (2.0, 6.0)
"""The lengths of those means. Chosen."""

FEWEST_REDNESS_BINS = 100
"""The fewest half hours for which that is tested. Chosen."""
