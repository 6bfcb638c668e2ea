"""Studies with long tables. They run when they are named, or with `--all`."""
