"""Sum-factorised, vectorised products with M, C and K on quadrilaterals and hexahedra."""
