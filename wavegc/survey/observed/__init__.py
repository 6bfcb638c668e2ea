"""Observed data, from a results folder or a SEG-Y file, at the case's receivers and times."""
