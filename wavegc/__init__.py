"""Wave equations with Galerkin-collocation schemes in time.

The names in `__all__` and the TS type `wavegc.solvers.GalerkinCollocation` are the public
interface. All else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from wavegc import environment
from wavegc.errors import InputError
from wavegc.solvers.failure import SolveError

if TYPE_CHECKING:
    from wavegc.problem.slab import Slab
    from wavegc.problem.wave import WaveProblem

__all__ = ["InputError", "Slab", "SolveError", "WaveProblem"]
__version__ = "0.1.0"

# These need Firedrake, which takes seconds to import.
_LATE = {"Slab": "wavegc.problem.slab", "WaveProblem": "wavegc.problem.wave"}

environment.prepare()


def __getattr__(name: str) -> object:
    if name in _LATE:
        return getattr(import_module(_LATE[name]), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
