"""Leapfrog's steps as one compiled pass over the cells. The C++ is in include/explicit/."""
