"""One run of a case: setting up, stepping, recording, stopping and resuming."""
