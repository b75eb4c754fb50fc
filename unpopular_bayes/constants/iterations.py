"""Limits on iterations.

A loop that its limit ends has not converged, so that limit acts as a prior. The manual's page on
benchmarks lists which of these change a result, and by how much.
"""

# The scene

SCENE_STEPS = 6
"""The most steps of Levenberg and Marquardt's method in one fit of a scene. Chosen."""

STAR_SEARCH_ROUNDS = 2
"""The most rounds in which a scene gains stars while its PSF is held. Chosen."""

PRF_ROUNDS = 2
"""The rounds in which a source's flux and the PRF's error, which scales with it, are found in
turn. Chosen.
"""

OWN_NOISE_ROUNDS = 2
"""The rounds in which each pixel's own noise is separated from the jitter that pixels share.
Chosen.
"""

# The maps

ROUGH_MAP_STEPS = 2
"""The most steps of MacKay's iteration in a fit of the maps that a later one improves. Chosen."""

FINAL_MAP_STEPS = 3
"""The most steps in the fit with a learned PRF, and in the last fit. Chosen."""

UNMIXING_SWEEPS = 5
"""The sweeps over the maps that rotate them until their errors are independent. Chosen."""

# Centroids

DIFFERENCE_KERNEL_STEPS = 8
"""The most steps of MacKay's iteration for the kernels of a difference image. Chosen."""

DIFFERENCE_ROUNDS = 4
"""The rounds in which a difference image and the spectrum of its residuals are fitted in turn.
Chosen.
"""

CENTROID_STEPS = 6
"""The most steps of Gauss and Newton's method for a centroid. Chosen."""

# Conditioning on time

ROUGH_COEFFICIENT_ROUNDS = 4
"""The rounds of the rough fit that serves to find the events. Chosen."""

GIBBS_STEPS = 5
"""The steps of the Gibbs sampler in one round. The last two rounds are kept. Measured: more
change no benchmark.
"""

GIBBS_CHAINS = 16
"""The chains of the Gibbs sampler. Measured: more change no benchmark."""

GIBBS_ROUNDS = 12
"""The most rounds. A fit that needs more is flagged `not_converged`. Chosen."""

EVENT_CLIPPING_ROUNDS = 3
"""The rounds of clipping that give the scatter from which events must stand out. Chosen."""

OPTIMISER_STEPS = 500
"""The most steps of L-BFGS-B on a marginal likelihood. A fit that needs more is flagged. Chosen."""

# Periods

CONTINUUM_ROUNDS = 4
"""The rounds in which a periodic signal's prior and the continuum are fitted in turn. Chosen."""

FREQUENCY_STEPS = 3
"""The most steps of Newton's method in frequency. Chosen."""

PEAK_ZOOMS = 3
"""The ever finer grids on which the peak of a `CPM`'s periodogram is placed. Chosen."""

# The search, and the cube

SUBSPACE_STEPS = 2
"""The steps of subspace iteration for a tile's principal components. Chosen."""

HUBER_ROUNDS = 12
"""The rounds of clipping that minimise Huber's loss for a cube's eventful pixel. Chosen."""
