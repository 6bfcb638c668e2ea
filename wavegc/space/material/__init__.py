"""From a case's formulas, grids and regions to coefficients on the mesh."""
