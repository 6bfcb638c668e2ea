"""What can be said of a case before it runs: resolution, resources and warnings."""
