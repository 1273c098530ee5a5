"""What every job of a study shares: its specification, its files and its code."""
