"""The registered functions, for tests that cover them all."""

from functools import cache

import numpy as np

from benchmarks_gpu import SUITES, benchmark

NAMES = [f"{suite.name}/{key}" for suite in SUITES.values() for key in suite.functions]

cached = cache(benchmark)


def suite_of(name):
    return SUITES[name.partition("/")[0]]


def has_known_optimum(name):
    return "conflicting" not in suite_of(name).functions[name.partition("/")[2]].properties


def small(name):
    """The function at about ten variables, or as few as it takes."""
    accepted = suite_of(name).accepted_dims
    return cached(name, 10 if 10 in accepted else accepted[0])


def random_points(problem, *shape):
    return np.random.default_rng(0).uniform(*problem.start_bounds.T, (*shape, problem.dim))


def near_points(problem, count):
    """Points at a distance of about 1 from the optimum."""
    steps = np.random.default_rng(0).normal(0, problem.dim**-0.5, (count, problem.dim))
    return problem.optimum + steps
