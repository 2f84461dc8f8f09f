"""The SOCO functions through the kernels."""

import numpy as np
import pytest

import gpude
from tests.reference import assert_matches_golden, golden, suite_folder

NUMBERS = range(1, 20)


def by_default(*numbers):
    return [n if n in numbers else pytest.param(n, marks=pytest.mark.full) for n in NUMBERS]


def sample(problem, count):
    """Points at distances from the whole box down to almost none from the optimum."""
    low, high = problem.bounds.T
    far = np.random.default_rng(0).uniform(low, high, (count, problem.dim))
    return problem.optimum + (far - problem.optimum) * np.logspace(0, -4, count)[:, None]


@pytest.mark.parametrize("number", NUMBERS)
def test_golden_values(number):
    for dim in (50, 1000):
        points, errors = golden("soco", number, dim)
        problem = gpude.benchmark(f"soco/f{number}", dim=dim, data=suite_folder("soco") / "data")
        assert_matches_golden(gpude.evaluate(problem, points, backend="cpu"), errors)


@pytest.mark.parametrize("number", NUMBERS)
def test_kernels_agree_with_the_numpy_function(number):
    for dim in (50, 203, 1000):
        problem = gpude.benchmark(f"soco/f{number}", dim=dim)
        points = sample(problem, 6)
        values = gpude.evaluate(problem, points, backend="cpu")
        np.testing.assert_allclose(values, problem(points), rtol=1e-10)
        assert gpude.evaluate(problem, problem.optimum, backend="cpu") == 0


@pytest.mark.parametrize("number", by_default(8, 13))
def test_a_gpu_gives_the_same_bits(cuda, number):
    for dim in (50, 1000):
        problem = gpude.benchmark(f"soco/f{number}", dim=dim)
        points = sample(problem, 6)
        on_gpu, on_cpu = (gpude.evaluate(problem, points, backend=name) for name in (cuda, "cpu"))
        assert on_gpu.tobytes() == on_cpu.tobytes()
