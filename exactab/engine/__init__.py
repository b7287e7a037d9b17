"""Generating functions, networks, distributions and budgets: no labels, no test names."""
