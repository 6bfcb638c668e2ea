"""Perfectly matched layers, as a complex stretching of the coordinates."""
