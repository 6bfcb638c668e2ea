"""Boxes and Gmsh meshes: building, distributing and naming them, and their geometry."""
