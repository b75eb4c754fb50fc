"""`detrend`, which makes every choice from the data."""
