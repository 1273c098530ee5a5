"""Error models, and the unbiased moments and calibrated values they lead to."""
