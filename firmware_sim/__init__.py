"""Emulated alarm units, air and attenuators. Internal: use it through `harness` or the command."""
