"""Reference sets that margins alone do not describe.

`tables` holds one with structural zeros, or with fixed totals of any integer covariates. Its
`network` is weighed as a log-linear model's is, against its `totals`, and `sampling` draws from it.
Its expected counts are a `fit`. `multinomial` fixes only the total, and gives the cells
unequal chances.
"""
