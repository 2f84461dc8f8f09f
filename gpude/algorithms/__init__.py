"""Algorithms as choices of parts."""
