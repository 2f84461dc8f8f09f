"""Rerunning a paper's experiments as a study, and setting the results beside its figures."""
