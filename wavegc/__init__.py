"""Wave equations with Galerkin-collocation schemes in time."""

__version__ = "0.1.0"
