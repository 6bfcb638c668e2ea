"""The equations by the names that a case gives them."""

from wavegc.physics.acoustic import ACOUSTIC
from wavegc.physics.elastic import ELASTIC
from wavegc.physics.scalar import SCALAR

EQUATIONS = {"scalar": SCALAR, "acoustic": ACOUSTIC, "elastic": ELASTIC}


def material_keys() -> list[str]:
    """The keys of [material] for all the equations, speeds first."""
    speeds = [key for equation in EQUATIONS.values() for key in equation.speeds]
    others = [key for equation in EQUATIONS.values() for key in equation.all_keys]
    return list(dict.fromkeys(speeds + others))
