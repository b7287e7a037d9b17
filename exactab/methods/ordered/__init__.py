"""Tests for tables whose levels have an order."""
