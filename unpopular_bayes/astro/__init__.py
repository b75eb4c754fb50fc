"""The mission's conventions: times, units, magnitudes, quality flags, motion and the PSF."""
