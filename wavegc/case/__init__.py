"""Reading a case: its schema, its formulas and the files that it names."""
