"""What several commands share: arguments, progress and the report of a failure."""
