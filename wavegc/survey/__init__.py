"""Many shots on one model, and what their traces say about it."""
