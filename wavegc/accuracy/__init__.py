"""What `accuracy` and `scheme = "auto"` choose for a case, before any mesh is built."""
