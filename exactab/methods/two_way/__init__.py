"""Tests on a table of rows by columns."""
