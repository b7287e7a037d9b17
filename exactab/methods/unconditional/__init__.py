"""Tests of two risks that fix only the sizes of the groups."""
