"""What must hold for every function of every registered suite."""

import pickle

import numpy as np
import pytest

from benchmarks_gpu import SUITES, benchmark

NAMES = [f"{suite.name}/{key}" for suite in SUITES.values() for key in suite.functions]
pytestmark = pytest.mark.parametrize("name", NAMES)


def random_points(problem, *shape):
    return np.random.default_rng(0).uniform(*problem.bounds.T, (*shape, problem.dim))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_exactly_zero_at_the_optimum(name, dtype):
    for dim in (*range(4, 20), 49, 50, 999, 1000, 100_000):
        problem = benchmark(name, dim)
        low, high = problem.bounds.T
        assert np.all((low <= problem.optimum) & (problem.optimum <= high))
        value = problem.function(problem.optimum.astype(dtype))
        assert value == 0
        assert value.dtype == dtype


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_never_negative_near_the_optimum(name, dtype):
    problem = benchmark(name, 20)
    steps = np.logspace(-17, 0, 500)[:, None] * np.random.default_rng(0).normal(size=(500, 20))
    assert np.all(problem((problem.optimum + steps).astype(dtype)) >= 0)


def test_nan_in_any_coordinate_gives_nan(name):
    for dim in (4, 7, 12):
        problem = benchmark(name, dim)
        assert np.isnan(problem(np.where(np.eye(dim), np.nan, problem.optimum))).all()


def test_a_value_does_not_depend_on_the_batch(name):
    problem = benchmark(name, 200)
    points = random_points(problem, 2, 3)
    alone = [[problem(point) for point in block] for block in points]
    np.testing.assert_array_equal(problem(points), alone)
    np.testing.assert_array_equal(problem(np.asfortranarray(points)), alone)
    assert problem(np.empty((0, 200))).shape == (0,)


def test_survives_pickling_and_stays_read_only(name):
    problem = benchmark(name, 10)
    copy = pickle.loads(pickle.dumps(problem))
    points = random_points(problem, 3)
    np.testing.assert_array_equal(copy(points), problem(points))
    for array in (problem.bounds, problem.optimum, copy.bounds, copy.optimum):
        assert not array.flags.writeable
