"""The distribution of one linear statistic of binomial or Poisson counts, given others.

This is Zelen's (2.7); docs/engine.md has a glossary and a network worked by hand.

`problem` simplifies the question and splits its `factor`s into independent parts. A part with one
degree of freedom is a `line`. Any other becomes a `network` of `layer`s, in the `order` that keeps
it narrowest, grown by `frontier` and trimmed by `facets`. Its `schedule` prices it. `weigh` runs a
`sweep` from each end, or one in `strips`, and their `join`; `limbs` and `residues` make that exact.
`weights` multiplies the parts.
"""
