"""What the studies share: rows, clocks, processes of their own, searches and the report."""
