"""Importance sampling of a regression's reference set, by matching draws of its parts.

docs/approximations.md derives the method.
"""
