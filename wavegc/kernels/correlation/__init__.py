"""The products of a forward and an adjoint field, summed while the leapfrog kernel steps."""
