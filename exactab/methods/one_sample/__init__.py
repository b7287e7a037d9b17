"""Tests of counts against given chances or rates."""
