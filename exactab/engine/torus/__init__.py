"""The distribution of a linear statistic, from the generating function's values on a torus.

A coefficient is a mean of the function over a grid of angles. Tilted to a fit, the function is
negligible on all but a part of the grid whose size does not grow with the counts.

`design` gives a problem strata and short integer coordinates, with `basis`. A `tilt` is a fitted
model, under which each stratum has a `law`, `binomial` or `multinomial`, found in `strata`.
`grid` chooses the `angles` and drops those that cannot matter, and `window` sums the rest into
weights. An `enclosure` joins windows, `floor` proves the weights between them large, and `pvalue`
reads a tail off. A `survey` adds the windows that an answer needs, and `reading` prices it.
docs/float-layer.md derives the bounds.
"""
