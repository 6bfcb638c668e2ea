"""Elastic cases with cells where vs = 0. These are a fluid, with a potential for its unknown."""
