"""The case file: its schema, its checks, and the values that it describes."""
