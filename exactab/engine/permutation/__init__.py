"""Permutation distributions: subjects are dealt at random, and every deal is equally likely.

`two_way` gives the whole distribution of a score over the tables with fixed margins. It lays out a
`network` from each end and joins them in `packed` integers, or takes a `walk` where the scores are
too scattered for that. Where a tail is enough, `rows` finds it a whole row at a time. `groups`
chooses among these for the statistics that compare several groups.
"""
