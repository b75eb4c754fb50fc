"""The posterior of a light curve: its default priors, and how it is sampled."""

# Priors

SYSTEMATICS_WIDTH = 1.0
"""The standard deviation of log λ_L, about the 0 that is right if the stated errors are. Chosen."""

JITTER_SCALE = 1.0
"""The scale of the jitter's half-Cauchy prior, in units of the usual noise. Chosen."""

TREND_DEGREE = 3
"""The degree of the star's slowest part. Published: it is the cubic of Hattori et al. (2022)."""

POWER_BIN_RATIO = 1.5
"""The factor in frequency that each bin of the star's spectrum spans. Chosen."""

FIRST_BIN_CYCLES = 2.0
"""The cycles over the span of the data up to which the first bin reaches. Derived: that is as far
as the cubic does.
"""

POWERED_SHARE = 0.5
"""The share of the Nyquist frequency up to which the star has power. Chosen: the rest measures
the jitter, which a flat spectrum could otherwise imitate.
"""

TOP_LOG_POWER = (-4.0, 2.0)
"""The centre and the scale of the log of the fastest bin's power, over the noise's. Chosen."""

LOG_POWER_STEP = (0.3, 1.2)
"""The centre and the scale of its step from one bin to the next slower one. Chosen."""

POWER_STEP_DOF = 4.0
"""The degrees of freedom of those Student t priors. Chosen: their tails allow a rotation peak."""

MOST_JUMPS = 16
"""The most gaps of a sector across which the star's fast part may jump. Chosen."""

CADENCES_PER_JUMP = 20
"""The fewest cadences for each of those. Chosen."""

# Sampling

PRIOR_TRIALS = 64
"""The draws from the prior of a user's model among which the search for its mode starts. Chosen."""

CLIMBED_TRIALS = 3
"""How many of the best of those are optimised. Chosen."""

MODE_ROUNDS = 2
"""The rounds in which the model and the hyperparameters are then optimised in turn. Chosen."""

HYPERPRIOR_REACH = 3.0
"""The widest that a hyperparameter's posterior is first taken to be, in its logarithm. Chosen."""

FRAME_WEIGHT = 2.0
"""When warm-up refits the posterior's covariance, the draws per parameter that the earlier estimate
counts for. Chosen.
"""

BENT_SHARE = 0.2
"""The share of a coordinate's variance that a bend must explain to be used. Chosen."""

RETUNED_EFFICIENCY = 0.2
"""Chains whose first draws are worth fewer independent ones than this share are tuned again.
Chosen.
"""

HYPERPARAMETER_STEPS = 2
"""The steps of the hyperparameters for each of a model, whose steps cost far more. Chosen."""

FURTHER_DRAWS = 0.5
"""The share by which chains grow when they fail a check of convergence. Chosen."""

DRAW_LIMITS = (200, 2000)
"""The fewest and the most draws of each chain, where the user gives no number. Chosen."""


MOST_POINTWISE_VALUES = 5e6
"""The draws times cadences above which the predictive and the pointwise likelihood are kept for an
even selection of the draws alone. Chosen: each then takes 20 MB.
"""

FEWEST_POINTWISE_DRAWS = 100
"""The fewest draws in that selection. Derived: their scatter gives a band to 7%."""


MOST_STORED_VALUES = 4e7
"""The size of the largest table that is kept to speed those up. Chosen: it takes 160 MB."""


COLUMN_MULTIPLE = 8
"""The columns of a curve are padded to a multiple of this. Chosen."""
