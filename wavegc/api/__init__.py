"""The Python interface: UFL forms in, slabs of Functions out."""
