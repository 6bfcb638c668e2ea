"""A run's results in the formats of other programs, one format a file."""
