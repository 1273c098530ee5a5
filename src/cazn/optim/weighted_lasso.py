"""The two weighted-lasso solvers, by name. They share one signature and one stopping rule."""

from collections.abc import Callable

from cazn.optim.coordinate_descent import coordinate_descent
from cazn.optim.fit import Fit
from cazn.optim.newton_alm import newton_alm

LASSO_SOLVERS: dict[str, Callable[..., Fit]] = {
    "coordinate_descent": coordinate_descent,
    "newton_alm": newton_alm,
}
