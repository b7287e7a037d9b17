"""The classical tests and estimates of interaction."""
