"""Regression and factorial models."""
