"""Planning a study: the exact power and sample size of a test."""
