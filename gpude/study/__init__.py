"""Grids of experiments: algorithms by functions by dimensions, with many runs each."""
