"""Leapfrog for a solid and a fluid. It stays explicit, since M is block triangular."""
