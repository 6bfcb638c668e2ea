"""What the studies share: rows, clocks, subprocesses, searches and reports."""
