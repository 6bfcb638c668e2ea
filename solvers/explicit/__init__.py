"""Leapfrog for a lumped mass, with its error in time removed from all that it reports."""
