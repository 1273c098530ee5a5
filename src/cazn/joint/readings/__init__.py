"""What was seen of a true value, one file a kind."""

from functools import partial

from cazn.joint import moved

__getattr__ = partial(moved, "readings")  # released pickles name a module by this path
