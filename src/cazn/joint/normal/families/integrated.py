"""The integrated form of each family that has one."""

from cazn.joint.normal.families.binomial import Binomial
from cazn.joint.normal.families.cox import Cox
from cazn.joint.normal.families.family import Family
from cazn.joint.normal.families.gaussian import Gaussian
from cazn.joint.normal.families.poisson import Poisson
from cazn.joint.outcomes import binomial, cox, gaussian, poisson
from cazn.joint.outcomes.outcome import Outcome

FAMILIES: dict[type[Outcome], type[Family]] = {
    gaussian.Gaussian: Gaussian,
    binomial.Binomial: Binomial,
    poisson.Poisson: Poisson,
    cox.Cox: Cox,
}
