"""Null models: a reference set and its law."""
