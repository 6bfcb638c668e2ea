"""Integrals over cells and facets in NumPy, so that no formula is ever compiled."""
