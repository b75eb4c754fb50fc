"""What comes out: fits, light curves, their files and their plots."""
