"""Tail probabilities of tables from weighted draws, at any depth. docs/importance.md derives it.

`cells` states the problem as independent Poisson counts under linear constraints. `tilt` bends
their laws towards the tail, and `regions` splits the tail where no one tilt fits it. `guide` plans
the order of the cells, `walk` and `line` draw them, `tail` shares out the draws and judges them,
and `limit` proves an upper limit.
"""
