"""What can be said of a fitted estimator: intervals, refits, data checks and plots."""
