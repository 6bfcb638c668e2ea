"""Wave equations with Galerkin-collocation schemes in time."""

from wavegc import environment

__version__ = "0.1.0"

environment.prepare()
