"""What every fitted regression has, whichever estimator made it."""
