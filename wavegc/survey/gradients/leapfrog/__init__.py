"""The adjoint run of leapfrog, on its own kernel."""
