"""What is in the image around a target: the PSF, the stars and the source."""
