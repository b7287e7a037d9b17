"""Two independent binomial samples, with the nuisance risk maximised out.

docs/unconditional.md derives the bounds. Read the files in this order: `outcomes` (the null line),
`score` and `orderings` (which outcomes are in the tail), `tail` (its probability as a polynomial),
`bernstein` (that polynomial's supremum), `pvalue`, then `limits`.
"""
