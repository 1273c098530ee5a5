"""Fit files to Parquet, with means and paired differences."""
