"""What a linear model says of its star: periods, eclipses, flares and dips."""
