"""The equations by the names that a case gives them."""

from wavegc.physics.acoustic import ACOUSTIC
from wavegc.physics.elastic import ELASTIC
from wavegc.physics.scalar import SCALAR

EQUATIONS = {"scalar": SCALAR, "acoustic": ACOUSTIC, "elastic": ELASTIC}
