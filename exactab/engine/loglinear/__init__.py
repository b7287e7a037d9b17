"""Hierarchical log-linear models on bare arrays: their structure, fits and reference sets."""
