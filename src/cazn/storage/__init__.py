"""The formats in which fits are stored, and the readers of earlier releases' formats."""
