"""The law of a true value given the variables before it, one file a kind."""
