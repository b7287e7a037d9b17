"""Permutation distributions: subjects are dealt at random, and every deal is equally likely.

`two_way` gives the whole distribution of a score over the tables with fixed margins. It lays out a
`network` from each end and joins them in `packed` integers, or takes a `walk` where the scores are
too scattered for that; a table of two rows may be a `listing`. Where a tail is enough, `rows` finds
it a whole row at a time. `groups` applies these to the statistics that compare several groups,
whose joint distributions are `points`, ordered by a `quadratic` form.
"""
