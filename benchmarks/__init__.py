"""Speed, memory and accuracy, measured beside the peers: `python -m benchmarks [NAME...]`.

Each module in this folder is a study. It has a function `study()` that yields
`benchmarks.harness.rows.Row`s, and the first line of its docstring is its title.
"""
