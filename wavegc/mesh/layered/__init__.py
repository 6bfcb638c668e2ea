"""Boxes with topography and layers: the cells of a box, moved up or down to follow surfaces."""
