"""The wave equations, one a file, with no mesh in sight."""
