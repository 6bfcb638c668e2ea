"""Constant Q: the terms of a medium that relax, and their memory variables."""
