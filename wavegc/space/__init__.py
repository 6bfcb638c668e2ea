"""Finite elements: spaces, forms, loads, boundary conditions and values at points."""
