"""Cheng, Liou & Aston's two-step test, and its power."""
