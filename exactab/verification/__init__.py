"""Checking other software against exact values."""
