"""Arithmetic on series with gaps, and on matrices. It knows neither pixels nor light curves."""
