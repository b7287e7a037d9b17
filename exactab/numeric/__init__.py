"""Conversions between number types, precision, roots and tail functions."""
