"""Tests on a stack of two-way tables."""
