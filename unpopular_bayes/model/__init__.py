"""What is fitted: apertures, predictors, signal models and the design matrices."""
