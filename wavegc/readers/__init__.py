"""Readers of users' files: grids, stations, wavelets and Gmsh meshes."""
