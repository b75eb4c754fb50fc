"""The gain that the stars of one CCD share."""

GAIN_KNOTS = 0.25
"""The days between the knots of the gain, which is straight between them. Chosen: it follows a
decay of one day to 1%.
"""

FEWEST_COMPANIONS = 5
"""The fewest other stars from which a gain is measured. Chosen: with fewer, one of them could
dictate it.
"""

GAIN_WANDER = 1e-4
"""The usual change of the shared gain in one day. Measured: the stars of IC 2391 are flat to about
300 ppm in a sector, but for the days after the gap.
"""

GAIN_DOF = 1.0
"""The degrees of freedom of the Student t prior on each step and each settling of the gain. Chosen:
a Cauchy prior lets it jump where many stars agree.
"""

OWN_GAIN_SHARE = 0.3
"""The share by which one star's change of gain differs from the shared one. Measured: the stars of
IC 2391 scatter by that much beyond their errors, with no trend across the CCD.
"""

OWN_GAIN_DOF = 4.0
"""The degrees of freedom of that scatter. Chosen: an outburst after a gap then counts little."""

OWN_GAIN_WANDER = 1e-4
"""The change in one day that any star may have by itself, while it measures the gain for others.
Chosen: it is as large as the shared one, so that no star can outvote the rest by being bright.
"""

GAIN_LIKE_SIGNAL = 10.0
"""A star may itself vary in the shape of the shared gain, by so many times as much. Chosen: time
then leaves such a signal alone, also where the images are unsure of it.
"""

GAIN_SETTLED = 0.2
"""The gain has settled when a round over all stars moves it by this share of its error. Chosen."""

LEAST_GAIN_MODE = 0.3
"""A mode of the correction's error is dropped if the curve would show it with a lower S/N. Chosen:
it changes no error by more than 5%.
"""
