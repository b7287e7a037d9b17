"""Tests, estimates and intervals read off the distribution of one statistic."""
