"""Checking and measuring an installation: the work of `gpude doctor` and `gpude bench`."""
