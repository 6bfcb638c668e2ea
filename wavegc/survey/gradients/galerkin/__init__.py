"""The adjoint run of the Galerkin-collocation schemes."""
