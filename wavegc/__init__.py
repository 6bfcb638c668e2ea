"""Wave equations with Galerkin-collocation schemes in time.

The names in `__all__` and the TS type `wavegc.solvers.GalerkinCollocation` are the public
interface. All else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from wavegc import environment
from wavegc.errors import InputError
from wavegc.solvers.core.failure import SolveError

if TYPE_CHECKING:
    from wavegc.api.simulation import Simulation
    from wavegc.api.slab import Slab
    from wavegc.api.wave_problem import WaveProblem

__all__ = ["InputError", "Simulation", "Slab", "SolveError", "WaveProblem"]
__version__ = "0.1.0"

# These need Firedrake, which takes seconds to import.
_LATE = {
    "Simulation": "wavegc.api.simulation",
    "Slab": "wavegc.api.slab",
    "WaveProblem": "wavegc.api.wave_problem",
}

environment.prepare()


def __getattr__(name: str) -> object:
    if name in _LATE:
        return getattr(import_module(_LATE[name]), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
