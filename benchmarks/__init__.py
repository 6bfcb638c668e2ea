"""Speed, memory and accuracy, measured beside the peers: `python -m benchmarks [NAME...]`.

To add a study, add a module to this folder. The first line of its docstring is its title, and its
function `study()` yields `benchmarks.harness.rows.Row`s. `make bench` then runs it, and `--publish`
puts its rows into docs/performance.md, and those marked as `headline` into the README too.
`ranks.py` is a short one that times two commands; `elastic.py` compares solvers at equal misfit.
"""
