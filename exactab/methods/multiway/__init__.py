"""Tests of log-linear models, in a table with any number of axes."""
