"""Twins of the instruments. docs/instruments.md lists what in them is invented."""
