"""Likelihoods of binomial and Poisson regressions: fitted in doubles, finished in long reals."""
