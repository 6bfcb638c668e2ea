"""Studies that measure errors: convergence series and the paper's tables."""
