"""The float layer: the same weights in scaled doubles, with a proven bound on their error.

Every term is positive, so nothing cancels and roundings only add up. docs/float-layer.md derives
the bound.
"""
