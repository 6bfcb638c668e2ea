"""Whole studies of a case: advice, a run, a convergence series."""
