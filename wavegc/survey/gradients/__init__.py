"""The derivative of a misfit by the samples of the material's grids, by the adjoint method."""
