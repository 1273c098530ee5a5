"""y given the linear predictor, one file a family."""
