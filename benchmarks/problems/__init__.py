"""The problems that several studies share, and our side of each."""
