"""Tests on pairs, and on square tables."""
